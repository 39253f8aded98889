// Someone's own design: the chip on AXI4-Lite at 0x4000_0000, with an active-low reset.
module top (
    input wire aclk, aresetn,
    input wire [31:0] host_awaddr, host_wdata, host_araddr,
    input wire [3:0] host_wstrb,
    input wire host_awvalid, host_wvalid, host_bready, host_arvalid, host_rready,
    output wire host_awready, host_wready, host_bvalid, host_arready, host_rvalid,
    output wire [1:0] host_bresp, host_rresp,
    output wire [31:0] host_rdata,
    output wire irq
);
  // An interconnect would decode the top six bits of each address.
  quasichip chip (
      .clk(aclk), .rst(!aresetn), .attention(irq),
      .s_axi_awaddr(host_awaddr[25:0]), .s_axi_awprot(3'd0),
      .s_axi_awvalid(host_awvalid), .s_axi_awready(host_awready),
      .s_axi_wdata(host_wdata), .s_axi_wstrb(host_wstrb),
      .s_axi_wvalid(host_wvalid), .s_axi_wready(host_wready),
      .s_axi_bresp(host_bresp), .s_axi_bvalid(host_bvalid), .s_axi_bready(host_bready),
      .s_axi_araddr(host_araddr[25:0]), .s_axi_arprot(3'd0),
      .s_axi_arvalid(host_arvalid), .s_axi_arready(host_arready),
      .s_axi_rdata(host_rdata), .s_axi_rresp(host_rresp),
      .s_axi_rvalid(host_rvalid), .s_axi_rready(host_rready),
      .aer_in_req(1'b0), .aer_in_address(6'd0), .aer_in_ack(),
      .aer_out_req(), .aer_out_address(), .aer_out_ack(1'b0)
  );
endmodule
