// Pixels are shaded in fours along a row, and `texel` counts those. Row 0 is the top of the screen.
#include "library.glsl"

// `grid` has x and y of the screen's first pixel, then the region's first texel, where its stored values start.
$declarations

$functions

void shade(ivec2 texel) {
    vec4 x = min(vec4(0.0, 1.0, 2.0, 3.0) + (grid.x + float(texel.x * $across)), -grid.x);
    vec4 y = vec4(grid.y - float(texel.y));
$body
$each
}

void main() {
    // Unrolled, this would run a little faster and take nearly three times as long to compile. With its test
    // at the top, llvmpipe would go through it once more, for nothing.
    int n = 0;
    do {
        shade(ivec2(gl_FragCoord.xy) * ivec2($fours, 1) + ivec2(n, 0) + $start);
    } while (++n < $fours);
$last
}
