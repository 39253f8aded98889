// Two chips, a and b, that share nothing but their AER wires. The bench sets b's clock.
module aer_pair #(
    parameter AER_BITS = 13
);
  reg [31:0] b_half_period_ps = 5000;
  reg a_clk = 0, b_clk = 0;
  always #5 a_clk = !a_clk;
  /* verilator lint_off ZERODLY */
  always #(b_half_period_ps / 1000.0) b_clk = !b_clk;
  /* verilator lint_on ZERODLY */

  reg a_rst = 1, b_rst = 1;
  reg a_request = 0, b_request = 0;
  reg [7:0] a_count = 0, b_count = 0;
  reg [31:0] a_patience = 0, b_patience = 0;
  reg [1919:0] a_accesses = 0, b_accesses = 0;
  wire [1919:0] a_answers, b_answers;
  wire a_served, b_served;

  wire ab_req, ab_ack, ba_req, ba_ack;
  wire [AER_BITS-1:0] ab_address, ba_address;

  hosted_chip #(AER_BITS) a (
      .clk(a_clk), .rst(a_rst),
      .request(a_request), .count(a_count), .patience(a_patience),
      .accesses(a_accesses), .answers(a_answers), .served(a_served),
      .aer_in_req(ba_req), .aer_in_address(ba_address), .aer_in_ack(ba_ack),
      .aer_out_req(ab_req), .aer_out_address(ab_address), .aer_out_ack(ab_ack)
  );
  hosted_chip #(AER_BITS) b (
      .clk(b_clk), .rst(b_rst),
      .request(b_request), .count(b_count), .patience(b_patience),
      .accesses(b_accesses), .answers(b_answers), .served(b_served),
      .aer_in_req(ab_req), .aer_in_address(ab_address), .aer_in_ack(ab_ack),
      .aer_out_req(ba_req), .aer_out_address(ba_address), .aer_out_ack(ba_ack)
  );
endmodule
