// The chip, its 100 MHz clock and a bus master. tb/harness.py drives the registers declared here.
module harness #(
    parameter AER_BITS = 13
);
  reg clk = 0;
  always #5 clk = !clk;
  reg rst = 1;

  reg request = 0;
  reg [7:0] count = 0;
  reg [31:0] patience = 0;
  reg [1919:0] accesses = 0;
  wire [1919:0] answers;
  wire served;

  reg aer_in_req = 0, aer_out_ack = 0;
  reg [AER_BITS-1:0] aer_in_address = 0;
  wire aer_in_ack, aer_out_req;
  wire [AER_BITS-1:0] aer_out_address;

  hosted_chip #(AER_BITS) hosted (
      .clk(clk), .rst(rst),
      .request(request), .count(count), .patience(patience),
      .accesses(accesses), .answers(answers), .served(served),
      .aer_in_req(aer_in_req), .aer_in_address(aer_in_address), .aer_in_ack(aer_in_ack),
      .aer_out_req(aer_out_req), .aer_out_address(aer_out_address), .aer_out_ack(aer_out_ack)
  );
endmodule

// A chip with its bus master, for harnesses that need one or several.
module hosted_chip #(
    parameter AER_BITS = 13
) (
    input wire clk, rst, request,
    input wire [7:0] count,
    input wire [31:0] patience,
    input wire [1919:0] accesses,
    output wire [1919:0] answers,
    output wire served,
    input wire aer_in_req, aer_out_ack,
    input wire [AER_BITS-1:0] aer_in_address,
    output wire aer_in_ack, aer_out_req,
    output wire [AER_BITS-1:0] aer_out_address
);
  wire bus_valid, bus_write, bus_done, bus_error, attention;
  wire [23:0] bus_address;
  wire [31:0] bus_w_data, bus_r_data;

  bus_master master (
      .clk(clk), .request(request), .count(count), .patience(patience),
      .accesses(accesses), .answers(answers), .served(served),
      .bus_valid(bus_valid), .bus_write(bus_write), .bus_address(bus_address),
      .bus_w_data(bus_w_data), .bus_done(bus_done), .bus_error(bus_error),
      .bus_r_data(bus_r_data), .attention(attention)
  );
  quasichip chip (
      .clk(clk), .rst(rst),
      .bus_valid(bus_valid), .bus_write(bus_write), .bus_address(bus_address),
      .bus_w_data(bus_w_data), .bus_done(bus_done), .bus_error(bus_error),
      .bus_r_data(bus_r_data), .attention(attention),
      .aer_in_req(aer_in_req), .aer_in_address(aer_in_address), .aer_in_ack(aer_in_ack),
      .aer_out_req(aer_out_req), .aer_out_address(aer_out_address), .aer_out_ack(aer_out_ack)
  );
endmodule
