// Rings for simulation: chains of five inverting stages, the first a NAND with the enable.
//
// The file that +rings= names has eight words for each ring (see sim/ring_die.py): the stages'
// delays, the time at which it starts, its jitter and its seed. So one build serves every die.
// A ring whose first delay is 0 is dead.
/* verilator lint_off ZERODLY */
module quasichip_rings #(
    parameter RINGS = 128
) (
    input wire [RINGS-1:0] enable,
    output reg [RINGS-1:0] wave = 0
);
  localparam STAGES = 5, START = 5, JITTER = 6, SEED = 7, WORDS = 8;
  // Times count steps of 2 ps from an odd picosecond, so no edge falls on one of the clock's,
  // and every simulator sees the same order.
  localparam real STEP = 0.002;

  reg [63:0] words[0:RINGS*WORDS-1];
`ifdef VERILATOR
  string path;
`else
  reg [8*4096-1:0] path;
`endif
  initial
    if ($value$plusargs("rings=%s", path)) $readmemh(path, words);
    else begin
      $display("quasichip_rings: give the delays with +rings=FILE");
      $finish;
    end

  task automatic oscillate(input integer ring);
    reg [STAGES-1:0] node;
    reg [63:0] delay, noise, rest;
    integer stage;
    begin
      node = 5'b10101;
      noise = words[ring*WORDS+SEED];
      rest = 0;
      for (stage = 0; stage < STAGES; stage = stage + 1) rest = rest + 2 * words[ring*WORDS+stage];
      #(words[ring*WORDS+START] * STEP);
      while (words[ring*WORDS] != 0)
        // A ring that is off looks at its enable once a period, so it keeps the die's phase.
        if (node[STAGES-1] && !enable[ring]) #(rest * STEP);
        else begin
          for (stage = 0; stage < STAGES; stage = stage + 1) begin
            // Uniform noise on each stage: the ten that make a period add up to nearly normal.
            noise = noise * 64'd6364136223846793005 + 64'd1442695040888963407;
            delay = words[ring*WORDS+stage];
            delay = delay - (delay * words[ring*WORDS+JITTER] >> 21)
                + ((delay * words[ring*WORDS+JITTER] >> 20) * noise[63:44] >> 20);
            #(delay * STEP) node[stage] = !node[(stage+STAGES-1)%STAGES];
          end
          wave[ring] = !node[STAGES-1];
        end
    end
  endtask

`ifdef VERILATOR
  // One compiled process serves all rings, however many there are.
  initial begin
    #(STEP / 2);
    for (int ring = 0; ring < RINGS; ring++) begin
      automatic int own = ring;
      fork
        oscillate(own);
      join_none
    end
  end
`else
  genvar ring;
  for (ring = 0; ring < RINGS; ring = ring + 1) begin : each
    initial #(STEP / 2) oscillate(ring);
  end
`endif
endmodule
/* verilator lint_on ZERODLY */
