// A chip on AXI4-Lite (with AXI defined) or on Wishbone, behind a master with the chip's own ports.
// So a compiled link can drive it, if it waits for each answer before its next access. The master
// hesitates at random, but answers within 15 cycles.
module quasichip (
    input wire clk, rst, bus_valid, bus_write,
    input wire [23:0] bus_address,
    input wire [31:0] bus_w_data,
    output reg bus_done, bus_error,
    output reg [31:0] bus_r_data,
    output wire attention,
    input wire aer_in_req, aer_out_ack
);
  reg [31:0] noise = 1, word;
  reg [23:0] address;
  reg writing, working;
  reg [3:0] age;
  wire [2:0] willing = noise[31:29] | {3{age[1:0] == 2}};
  wire finished, refused;
  wire [31:0] answer;

  always @(posedge clk) begin
    noise <= noise * 1664525 + 1013904223;
    age <= age + 1;
    {bus_done, bus_error, bus_r_data} <= {finished, refused, writing || refused ? 32'd0 : answer};
    if (finished || rst) working <= 0;
    if (bus_valid) {working, age, writing, address, word} <= {5'h10, bus_write, bus_address, bus_w_data};
  end

`ifdef AXI
  // Bits 0, 1 and 2 are the channels of the write address, the write data and the read address.
  reg [2:0] unsent, valid;
  wire [2:0] ready;
  wire b_valid, r_valid;
  wire [1:0] b_resp, r_resp;
  always @(posedge clk) begin
    unsent <= bus_valid ? {!bus_write, bus_write, bus_write} : unsent & ~willing;
    valid <= valid & ~ready | unsent & willing;
    if (rst) {unsent, valid} <= 0;
  end
  assign finished = working && willing[0] && (writing ? b_valid : r_valid);
  assign refused = (writing ? b_resp : r_resp) != 0;
`else
  reg strobe;
  wire ack;
  always @(posedge clk) strobe <= !rst && working && !finished && (strobe || willing[0]);
  assign finished = ack || refused;
`endif

  adapted chip (
`ifdef AXI
      .s_axi_awaddr({address, 2'd0}), .s_axi_awprot(3'd0),
      .s_axi_awvalid(valid[0]), .s_axi_awready(ready[0]),
      .s_axi_wdata(word), .s_axi_wstrb(4'hf), .s_axi_wvalid(valid[1]), .s_axi_wready(ready[1]),
      .s_axi_bresp(b_resp), .s_axi_bvalid(b_valid), .s_axi_bready(willing[0]),
      .s_axi_araddr({address, 2'd0}), .s_axi_arprot(3'd0),
      .s_axi_arvalid(valid[2]), .s_axi_arready(ready[2]),
      .s_axi_rdata(answer), .s_axi_rresp(r_resp), .s_axi_rvalid(r_valid), .s_axi_rready(willing[0]),
`else
      .wb_cyc(strobe), .wb_stb(strobe), .wb_we(writing), .wb_adr(address), .wb_sel(4'hf),
      .wb_dat_w(word), .wb_dat_r(answer), .wb_ack(ack), .wb_err(refused),
`endif
      .clk(clk), .rst(rst), .attention(attention),
      .aer_in_req(aer_in_req), .aer_in_address('0), .aer_in_ack(),
      .aer_out_req(), .aer_out_address(), .aer_out_ack(aer_out_ack)
  );
endmodule
