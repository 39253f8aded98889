// Makes a batch of bus accesses, or waits for the chip, so that Python need not run every cycle.
//
// Set `count` accesses, or none and `patience` cycles, then toggle `request`. `served` follows it
// when all is done. Accesses and answers are packed as in host/link.py, 64 bits each.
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

  reg [7:0] sent = 0, answered = 0;
  reg [31:0] waited = 0;
  wire finished = count == 0 ? attention || waited == patience
                             : answered == count || waited == TIMEOUT;

  always @(posedge clk) begin
    bus_valid <= 0;
    if (request != served) begin
      waited <= waited + 1;
      if (sent != count) begin
        bus_valid <= 1;
        {bus_write, bus_address, bus_w_data} <= accesses[64*sent+:57];
        answers[64*sent+:64] <= 64'd1 << 32;
        sent <= sent + 1;
      end
      if (bus_done) begin
        answers[64*answered+:64] <= {31'd0, bus_error, bus_r_data};
        answered <= answered + 1;
      end
      if (finished) begin
        served <= request;
        {sent, answered, waited} <= 0;
      end
    end
  end
endmodule
