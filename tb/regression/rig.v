// The chip in a test rig. The rig has the chip's name and ports, so any link can drive it, and
// takes its own orders at the top of the address space (see rig.py).
//
// It resets the chip on a chosen cycle, plays both AER partners, puts noise on inputs that are not
// valid, and watches the rules of the bus and of AER on every cycle.
module quasichip (
    input wire clk, rst, bus_valid, bus_write,
    input wire [23:0] bus_address,
    input wire [31:0] bus_w_data,
    output wire bus_done, bus_error, attention,
    output wire [31:0] bus_r_data,
    input wire aer_in_req, aer_out_ack,
    input wire [`RIG_AER_BITS-1:0] aer_in_address,
    output wire aer_in_ack, aer_out_req,
    output wire [`RIG_AER_BITS-1:0] aer_out_address
);
  localparam RESET = 1, MUTANT = 2, PACE = 3, SEND = 4, RECEIVE = 5, FLUSH = 6, CLOCK = 7,
      WORKED = 8, FAULTS = 9;
  localparam LATENCY = `RIG_BUS_LATENCY;

  wire ours = bus_valid && &bus_address[23:8], theirs = bus_valid && !ours;
  wire [7:0] order = ours ? bus_address[7:0] : 0;

  reg [31:0] noise = 1, clock = 0, worked = 0, pace = 0;
  reg [15:0] mutant = 0;
  // The chip is left as it powered up until the first RESET, so that a mutant can be chosen first.
  reg live = 0;
  reg [2:0] resetting = 0;
  wire watching = live && resetting == 0;

  reg in_req = 0, out_ack = 0;
  reg [`RIG_AER_BITS-1:0] in_address = 0;
  wire in_ack, out_req, done, error;
  wire [`RIG_AER_BITS-1:0] out_address;
  wire [31:0] r_data;

  tested_chip chip (
`ifdef RIG_MUTANTS
      .mutant(mutant),
`endif
      .clk(clk), .rst(order == RESET),
      .bus_valid(theirs),
      .bus_write(theirs ? bus_write : noise[9]),
      .bus_address(theirs ? bus_address : noise[31:8] & 24'hf0001f),
      .bus_w_data(theirs ? bus_w_data : noise),
      .bus_done(done), .bus_error(error), .bus_r_data(r_data), .attention(attention),
      .aer_in_req(in_req), .aer_in_ack(in_ack),
      .aer_in_address(in_req && !in_ack ? in_address : noise[`RIG_AER_BITS-1:0]),
      .aer_out_req(out_req), .aer_out_address(out_address), .aer_out_ack(out_ack)
  );
  assign {aer_in_ack, aer_out_req, aer_out_address} = 0;

  // The rig answers for the chip on time whatever happens, so that a link never loses its place.
  reg [LATENCY-1:0] asked = 0, asked_chip = 0;
  reg [32*LATENCY-1:0] replies = 0;
  wire due = asked_chip[LATENCY-1];
  assign bus_done = asked[LATENCY-1];
  assign bus_error = due && error;
  assign bus_r_data = due ? r_data : replies[32*LATENCY-1-:32];

  reg [`RIG_AER_BITS-1:0] outbox[0:1023], inbox[0:1023];
  reg [9:0] queued = 0, sent = 0, received = 0, collected = 0;
  wire sender_acts = (noise[7:0] & pace[7:0]) == 0;
  wire receiver_acts = (noise[23:16] & pace[15:8]) == 0 && !pace[16];

  reg was_in_req = 0, was_in_ack = 0, was_out_req = 0, was_out_ack = 0;
  reg [`RIG_AER_BITS-1:0] was_out_address = 0;
  reg [4:0] faults = 0;
  wire [4:0] broken = {
    out_req && !out_ack && out_address !== was_out_address,
    out_req !== was_out_req && out_req === was_out_ack,
    in_ack !== was_in_ack && in_ack !== was_in_req,
    (!done || error) && r_data !== 0,
    done !== due || (!done && error !== 0)
  };

  wire [31:0] stirred = noise ^ noise << 13, shaken = stirred ^ stirred >> 17;
  reg [31:0] reply;
  always @(posedge clk) begin
    noise <= shaken ^ shaken << 5;
    clock <= clock + 1;
    resetting <= {resetting[1:0], order == RESET};
    {was_in_req, was_in_ack, was_out_req, was_out_ack} <= {in_req, in_ack, out_req, out_ack};
    was_out_address <= out_address;

    if (watching) begin
      faults <= faults | broken;
      if (!attention) worked <= worked + 1;
      if (sender_acts && in_req && in_ack) in_req <= 0;
      if (sender_acts && !in_req && !in_ack && sent != queued)
        {in_req, in_address, sent} <= {1'b1, outbox[sent], sent + 10'd1};
      if (receiver_acts) out_ack <= out_req;
      if (receiver_acts && out_req && !out_ack)
        {inbox[received], received} <= {out_address, received + 10'd1};
    end

    reply = 0;
    case (order)
      RESET: live <= 1;
      MUTANT: mutant <= bus_w_data[15:0];
      PACE: pace <= bus_w_data;
      SEND: {outbox[queued], queued} <= {bus_w_data[`RIG_AER_BITS-1:0], queued + 10'd1};
      RECEIVE: if (collected != received) begin
        reply[`RIG_AER_BITS:0] = {inbox[collected], 1'b1};
        collected <= collected + 1;
      end
      FLUSH: {in_req, queued, sent, received, collected} <= 0;
      CLOCK: reply = clock;
      WORKED: reply = worked;
      FAULTS: begin
        reply[4:0] = faults;
        faults <= 0;
      end
      default: ;
    endcase
    asked <= {asked[LATENCY-2:0], bus_valid};
    asked_chip <= {asked_chip[LATENCY-2:0], theirs};
    replies <= {replies[32*(LATENCY-1)-1:0], reply};
  end
endmodule
