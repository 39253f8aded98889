// Makes a batch of bus accesses, or waits for the chip, so that Python need not run every cycle.
//
// Set `count` accesses, or none to wait for `attention`, then toggle `request`. `served` follows it
// when all is done. Accesses and answers are packed as in host/link.py, 64 bits each. Waiting takes
// at most `patience` cycles in all: a WAIT_IDLE that runs out is answered STILL_BUSY, and ends the batch.
module bus_master #(
    parameter BATCH = 30  // A vector that crosses Verilator's VPI has at most 2048 bits.
) (
    input wire clk,

    input wire request,
    input wire [7:0] count,
    input wire [31:0] patience,
    input wire [64*BATCH-1:0] accesses,
    output reg [64*BATCH-1:0] answers = 0,
    output reg served = 0,

    output reg bus_valid = 0,
    output reg bus_write = 0,
    output reg [23:0] bus_address = 0,
    output reg [31:0] bus_w_data = 0,
    input wire bus_done,
    input wire bus_error,
    input wire [31:0] bus_r_data,
    input wire attention
);
  // The bus answers in three cycles; a broken one must not hang the bench.
  localparam TIMEOUT = BATCH + 16;
  localparam [56:0] WAIT_IDLE = {1'b0, 24'h9, 32'd1};
  localparam [63:0] REFUSED = 64'd1 << 32, STILL_BUSY = 64'd2 << 32;

  reg [7:0] sent = 0, answered = 0, silence = 0;
  reg [31:0] waited = 0;
  // `attention` may also mean a full queue, so a wait ends only when STATUS has been read as idle.
  reg confirming = 0;
  wire [56:0] next = accesses[64*sent+:57];
  wire at_wait = sent != count && next == WAIT_IDLE;
  wire drained = answered == sent;
  wire gives_up = (count == 0 || at_wait) && drained && waited == patience;
  wire sends = sent != count && !confirming && (!at_wait || (drained && attention && !gives_up));
  wire finished = gives_up || (count == 0 ? attention : answered == count || silence == TIMEOUT);

  always @(posedge clk) begin
    bus_valid <= 0;
    if (request != served) begin
      if ((count == 0 || at_wait) && drained) waited <= waited + 1;
      silence <= drained || bus_done ? 0 : silence + 1;
      if (at_wait) answers[64*sent+:64] <= STILL_BUSY;
      if (sends) begin
        bus_valid <= 1;
        {bus_write, bus_address, bus_w_data} <= next;
        answers[64*sent+:64] <= REFUSED;
        sent <= sent + 1;
        confirming <= at_wait;
      end
      if (bus_done) begin
        if (confirming) confirming <= 0;
        if (confirming && bus_r_data[0]) sent <= answered;
        else begin
          answers[64*answered+:64] <= {31'd0, bus_error, confirming ? 32'd0 : bus_r_data};
          answered <= answered + 1;
        end
      end
      if (finished) begin
        served <= request;
        {sent, answered, silence, waited, confirming} <= 0;
      end
    end
  end
endmodule
