// The Verilated chip behind a C interface: the two operations of host/link.py, and reset.
#include <cstdint>

#include "Vtop.h"
#include "verilated.h"

// Verilator's runtime links against this. The chip has no delays, so it is never used.
double sc_time_stamp() { return 0; }

namespace {

constexpr uint64_t REFUSED = 1ull << 32;
constexpr size_t BUS_TIMEOUT = 16;

struct Context : VerilatedContext {
  explicit Context(int seed) {
    threads(1);
    randSeed(seed);
    randReset(2);  // Registers and RAMs start at random.
  }
};

struct Chip {
  Context context;
  Vtop top;

  explicit Chip(int seed) : context(seed), top(&context, "") {}

  void cycle() {
    top.clk = 0;
    top.eval_step();
    top.clk = 1;
    top.eval_step();
  }
};

}  // namespace

extern "C" {

Chip* chip_open(int seed) {
  Chip* chip = new Chip(seed);
  chip->top.bus_valid = chip->top.aer_in_req = chip->top.aer_out_ack = 0;
  return chip;
}

void chip_close(Chip* chip) {
  Verilated::threadContextp(&chip->context);
  delete chip;
}

void chip_reset(Chip* chip) {
  chip->top.rst = 1;
  chip->cycle();
  chip->top.rst = 0;
  chip->cycle();
}

void chip_transfer(Chip* chip, const uint64_t* accesses, uint64_t* answers, size_t count) {
  Vtop& top = chip->top;
  size_t answered = 0;
  for (size_t sent = 0; answered < count && sent < count + BUS_TIMEOUT; sent++) {
    top.bus_valid = sent < count;
    if (top.bus_valid) {
      top.bus_write = accesses[sent] >> 56 & 1;
      top.bus_address = accesses[sent] >> 32 & 0xFFFFFF;
      top.bus_w_data = static_cast<uint32_t>(accesses[sent]);
    }
    chip->cycle();
    if (top.bus_done) answers[answered++] = top.bus_r_data | (top.bus_error ? REFUSED : 0);
  }
  top.bus_valid = 0;
  while (answered < count) answers[answered++] = REFUSED;
}

void chip_wait(Chip* chip, size_t cycles) {
  do chip->cycle();
  while (!chip->top.attention && --cycles);
}
}
