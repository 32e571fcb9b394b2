library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use ieee.math_real;

-- Both sides of a choice are computed, so these return something harmless where VHDL would stop.
-- math_real's trigonometry is good to only eight digits in some simulators.
package mskernel_support is
  function choose(condition : boolean; yes, no : real) return real;
  function choose(condition : boolean; yes, no : signed) return signed;
  function real_div(a, b : real) return real;
  function real_pow(a, b : real) return real;
  function real_floor(x : real) return real;
  function real_sqrt(x : real) return real;
  function real_exp(x : real) return real;
  function real_log(x : real) return real;
  function real_log1p(x : real) return real;
  function real_sin(x : real) return real;
  function real_cos(x : real) return real;
  function real_tanh(x : real) return real;
  function real_atan(x : real) return real;
  function real_image(x : real) return string;
  function as_real(x : signed) return real;
  function as_signed(x : real; bits : positive) return signed;
  function quotient(a, b : signed) return signed;
  function decimal(x : signed) return string;
  function uniform(stream, index : real) return real;
end package;

package body mskernel_support is
  constant largest : real := 1.0e150;
  constant all_whole : real := 4503599627370496.0;  -- 2^52
  subtype word is unsigned(63 downto 0);

  function choose(condition : boolean; yes, no : real) return real is
  begin
    if condition then return yes; else return no; end if;
  end function;

  function choose(condition : boolean; yes, no : signed) return signed is
  begin
    if condition then return yes; else return no; end if;
  end function;

  function real_div(a, b : real) return real is
  begin
    if a = 0.0 then return 0.0; end if;
    if abs b <= abs a / largest then return choose((a < 0.0) = (b < 0.0), largest, -largest); end if;
    return a / b;
  end function;

  function real_pow(a, b : real) return real is
    variable size : real;
  begin
    if a = 0.0 then return choose(b = 0.0, 1.0, choose(b > 0.0, 0.0, largest)); end if;
    size := real_exp(b * real_log(abs a));
    return choose(a < 0.0 and real_floor(b / 2.0) /= b / 2.0, -size, size);
  end function;

  function real_floor(x : real) return real is
    variable nearest : real;
  begin
    if abs x >= all_whole then return x; end if;
    nearest := abs x + all_whole;
    nearest := choose(x < 0.0, all_whole - nearest, nearest - all_whole);
    return choose(nearest > x, nearest - 1.0, nearest);
  end function;

  function real_sqrt(x : real) return real is
  begin
    if x <= 0.0 then return 0.0; else return math_real.sqrt(x); end if;
  end function;

  function real_exp(x : real) return real is
  begin
    if x > 345.0 then return largest; elsif x < -700.0 then return 0.0; else return math_real.exp(x); end if;
  end function;

  function real_log(x : real) return real is
  begin
    if x <= 0.0 then return -largest; else return math_real.log(x); end if;
  end function;

  function real_log1p(x : real) return real is
    constant sum : real := 1.0 + x;
  begin
    if sum = 1.0 then return x; else return real_log(sum) * x / (sum - 1.0); end if;
  end function;

  -- The sine of x plus some quarter turns. The pieces of pi / 2 are short, so that their multiples are exact.
  function turned_sine(x, quarters : real) return real is
    constant turns : real := real_floor(x * 0.6366197723675814 + 0.5);
    constant quadrant : real := turns + quarters - 4.0 * real_floor((turns + quarters) / 4.0);
    constant is_cosine : boolean := quadrant = 1.0 or quadrant = 3.0;
    variable rest, order : real;
    variable sum : real := 1.0;
  begin
    rest := x - turns * (26353589.0 / 16777216.0);
    rest := rest - turns * (8947107.0 / 562949953421312.0);
    rest := rest - turns * 6.123233995736766e-17;
    for k in 10 downto 1 loop
      order := real(2 * k) - choose(is_cosine, 1.0, 0.0);
      sum := 1.0 - sum * rest * rest / (order * (order + 1.0));
    end loop;
    sum := choose(is_cosine, sum, sum * rest);
    return choose(quadrant < 2.0, sum, -sum);
  end function;

  function real_sin(x : real) return real is
  begin
    return turned_sine(x, 0.0);
  end function;

  function real_cos(x : real) return real is
  begin
    return turned_sine(x, 1.0);
  end function;

  function real_tanh(x : real) return real is
  begin
    if abs x < 1.0e-3 then return x * (1.0 - x * x * (1.0 / 3.0 - x * x * 2.0 / 15.0)); end if;
    return 1.0 - 2.0 / (real_exp(2.0 * x) + 1.0);
  end function;

  function real_atan(x : real) return real is
    constant rough : real := math_real.arctan(x);
  begin
    return rough + (x * real_cos(rough) - real_sin(rough)) / (real_cos(rough) + x * real_sin(rough));
  end function;

  function real_image(x : real) return string is
  begin
    return real'image(x);
  end function;

  function as_real(x : signed) return real is
    variable sum : real := choose(x(x'left) = '1', -1.0, 0.0);
  begin
    for k in x'range loop
      sum := 2.0 * sum + choose(x(k) = '1', 1.0, 0.0);
    end loop;
    return sum;
  end function;

  function as_signed(x : real; bits : positive) return signed is
    variable result : signed(bits - 1 downto 0) := (others => '0');
    variable rest : real := real_floor(x);
    variable half : real;
  begin
    if abs rest < 2.0e9 then return to_signed(integer(rest), bits); end if;
    for k in 0 to bits - 1 loop
      half := real_floor(rest / 2.0);
      if rest /= 2.0 * half then result(k) := '1'; end if;
      rest := half;
    end loop;
    return result;
  end function;

  function quotient(a, b : signed) return signed is
  begin
    if b = 0 then return b; else return (a - (a mod b)) / b; end if;
  end function;

  function decimal(x : signed) return string is
    constant wider : signed(x'length + 4 downto 0) := resize(x, x'length + 5);
  begin
    if x'length < 32 then return integer'image(to_integer(x)); end if;
    if wider < 0 then return "-" & decimal(-wider); end if;
    if wider < 10 then return integer'image(to_integer(wider)); end if;
    return decimal(resize(wider / 10, x'length)) & integer'image(to_integer(wider mod 10));
  end function;

  function mix(a : word) return word is
    variable b : word;
  begin
    b := resize((a xor shift_right(a, 30)) * word'(x"BF58476D1CE4E5B9"), 64);
    b := resize((b xor shift_right(b, 27)) * word'(x"94D049BB133111EB"), 64);
    return b xor shift_right(b, 31);
  end function;

  -- SplitMix64, started from the bits of `stream`, which is a whole number from 1 to 2^52.
  function uniform(stream, index : real) return real is
    variable fraction : real := stream;
    variable exponent : natural := 1075;
    variable state : word;
  begin
    while fraction < all_whole loop
      fraction := 2.0 * fraction;
      exponent := exponent - 1;
    end loop;
    state := unsigned(as_signed(fraction - all_whole, 64)) + shift_left(to_unsigned(exponent, 64), 52);
    state := mix(state) + resize(unsigned(as_signed(index, 64)) * word'(x"9E3779B97F4A7C15"), 64);
    return (as_real(signed(shift_right(mix(state), 12))) + 0.5) / all_whole;
  end function;
end package body;
