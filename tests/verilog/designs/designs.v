module counter #(parameter WIDTH = 8, parameter STEP = 1) (
    input clock, reset, enable, up, load, input [WIDTH-1:0] value, output reg [WIDTH-1:0] count, output at_end
);
    assign at_end = up ? &count : ~|count[WIDTH-1:2];
    always @(posedge clock or posedge reset)
        if (reset) count <= 3;
        else if (load && up && enable) count <= value;
        else if (enable) count <= STEP < 0 ? count ^ value : up ? count + STEP : count - STEP;
endmodule

module fsm(input clock, reset, input [1:0] coin, input cancel, output reg vend, output reg [2:0] change);
    localparam IDLE = 0, FIVE = 1, TEN = 2, SERVE = 3, REFUND = 4;
    reg [2:0] state, next;
    always @* begin
        next = state;
        vend = 0;
        change = 0;
        case (state)
            IDLE: casez (coin) 2'b01: next = FIVE; 2'b1?: next = TEN; default: ; endcase
            FIVE: next = cancel ? REFUND : coin == 1 ? TEN : coin[1] ? SERVE : FIVE;
            TEN: if (cancel) next = REFUND; else if (coin) next = SERVE;
            SERVE: begin vend = 1; next = IDLE; end
            default: begin change = {1'b1, coin}; next = IDLE; end
        endcase
    end
    always @(posedge clock) state <= reset ? IDLE : next;
endmodule

module synchroniser #(parameter N = 1) (input clock, reset, input [N-1:0] in, output reg [N-1:0] out);
    reg [N-1:0] first;
    always @(posedge clock or posedge reset) if (reset) {out, first} <= 0; else {out, first} <= {first, in};
endmodule

// Two clocks, with Gray pointers.
module fifo #(parameter WIDTH = 8, LOG = 3) (
    input write_clock, read_clock, reset, push, pop, input [WIDTH-1:0] in,
    output reg [WIDTH-1:0] out, output full, empty, output [LOG:0] level
);
    reg [WIDTH-1:0] words [0:(1 << LOG) - 1];
    reg [LOG:0] written, read;
    wire [LOG:0] written_gray, read_gray, read_seen;
    synchroniser #(LOG + 1) to_reader(read_clock, reset, written ^ written >> 1, written_gray),
                            to_writer(write_clock, reset, read ^ read >> 1, read_gray);
    assign read_seen = read_gray ^ read_seen >> 1;
    assign level = written - read_seen, full = level[LOG], empty = written_gray == (read ^ read >> 1);
    always @(posedge write_clock) if (push && !full) words[written[LOG-1:0]] <= in;
    always @(posedge write_clock or posedge reset) if (reset) written <= 0; else if (push && !full) written <= written + 1;
    always @(posedge read_clock or posedge reset)
        if (reset) {read, out} <= 0;
        else if (pop && !empty) {read, out} <= {read + 1'b1, words[read[LOG-1:0]]};
endmodule

// Mode 0. A frame is a write bit, two address bits and five of data.
module spi_slave(input sck_clock, reset, deselect_rarely, mosi, output reg miso, output [19:0] settings);
    reg [2:0] count;
    reg [6:0] shift;
    reg [4:0] bank [0:3], reply;
    wire idle = reset | deselect_rarely;
    integer k;
    assign settings = {bank[3], bank[2], bank[1], bank[0]};
    always @(posedge sck_clock or posedge idle)
        if (idle) {count, shift} <= 0; else {count, shift} <= {count + 3'd1, shift[5:0], mosi};
    always @(posedge sck_clock or posedge reset)
        if (reset) for (k = 0; k < 4; k = k + 1) bank[k] <= k;
        else if (count == 7 && shift[6]) bank[shift[5:4]] <= {shift[3:0], mosi};
    always @(negedge sck_clock or posedge idle)
        if (idle) {miso, reply} <= 0;
        else {miso, reply} <= {count == 3 ? bank[shift[1:0]] : reply, 1'b0};
endmodule

// Decimates by 4. The combs run on a divided clock.
module cic #(parameter IN = 12, ORDER = 3) (input clock, reset, input signed [IN-1:0] in, output signed [IN+1:0] out);
    localparam WIDE = IN + 2 * ORDER;
    reg [1:0] phase;
    wire signed [WIDE-1:0] sum [0:ORDER], difference [0:ORDER];
    assign sum[0] = in, difference[0] = sum[ORDER], out = difference[ORDER] >>> 2 * ORDER - 2;
    always @(posedge clock or posedge reset) if (reset) phase <= 0; else phase <= phase + 1;
    genvar k;
    for (k = 0; k < ORDER; k = k + 1) begin : stage
        reg signed [WIDE-1:0] total, last, change;
        assign sum[k + 1] = total, difference[k + 1] = change;
        always @(posedge clock) total <= reset ? 0 : total + sum[k];
        always @(posedge phase[1] or posedge reset)
            if (reset) {last, change} <= 0; else begin last <= difference[k]; change <= difference[k] - last; end
    end
endmodule

module gating(input clock, reset, enable, set_rarely, input [3:0] in, output reg [3:0] gated, held, behind, output reg flag);
    reg [3:0] first;
    reg wanted, open;
    reg [1:0] resetting;
    wire gated_clock = clock & open;
    always @(posedge clock or posedge reset) if (reset) resetting <= 3; else resetting <= resetting >> 1;
    always @(posedge clock or posedge resetting[0]) if (resetting[0]) {first, wanted} <= 9; else {first, wanted} <= {in, enable};
    always @* if (!clock) open = wanted;
    always @(posedge gated_clock or posedge reset) if (reset) gated <= 0; else gated <= gated + first;
    always @* if (clock || reset) held = first ^ in;
    always @* if (!clock) behind = held;
    wire set = set_rarely & ~reset;
    always @(negedge clock or posedge reset or posedge set) if (reset) flag <= 0; else if (set) flag <= 1; else flag <= ^in;
endmodule

module ram(input clock, input [1:0] lanes, input [2:0] address, other, input [15:0] in, output [15:0] now, output reg [15:0] later);
    reg [15:0] words [4:11];
    integer k;
    initial begin
        later = 7;
        for (k = 4; k < 12; k = k + 1) words[k] = k * 1001;
    end
    assign now = words[other + 4];
    always @(posedge clock) begin
        if (lanes[0]) words[address + 4][7:0] <= in[7:0];
        if (lanes[1]) words[address + 4][15:8] <= in[15:8];
        if (!lanes) words[other + 4] <= ~in;
        later <= words[address + 4];
    end
endmodule

module arithmetic(
    input signed [7:0] a, b, input [7:0] c, input [2:0] n, input [99:0] wide,
    output signed [11:0] quotient, remainder, mixed, left, right, filled, negated, power,
    output [199:0] square, output [13:0] flags, output [3:0] part, output reg [15:0] placed, output reg [7:0] table_
);
    wire signed [7:0] divisor = b | 8'sd1;
    assign quotient = a / divisor, remainder = a % divisor, mixed = a * b + c, negated = -a ~^ b;
    assign left = a <<< c, right = a >> n, filled = a >>> c[3:0], power = a ** n;
    assign square = wide * wide + 200'h123456789abcdef0123456789abcdef / (wide | 1);
    assign flags = {a < b, a <= b, a > c, a >= $signed(c), a == b, n !== 3, &n, ~&n, ^wide, ~^c, !n, a && n, !a || !n, a < -3};
    assign part = wide[c[5:0] +: 4];
    always @* begin
        placed = {c, a};
        placed[n +: 3] = b;
        case (n) 0: table_ = 3; 1: table_ = 99; 2: table_ = 41; 3: table_ = 7; 4: table_ = 200; 6: table_ = 1; default: table_ = 77; endcase
    end
endmodule
