// Pixels are shaded in fours along a row, and `texel` counts those. Row 0 is the top of the screen.
#include "library.glsl"

// x and y of the first pixel, and x of the last.
uniform vec3 grid;
// The first texel of the region, where its stills start.
uniform ivec2 corner;
$declarations

$functions

void shade(ivec2 texel) {
    vec4 x = min(vec4(0.0, 1.0, 2.0, 3.0) + (grid.x + float(texel.x * $across)), grid.z);
    vec4 y = vec4(grid.y - float(texel.y));
$body
$each
}

void main() {
    // Unrolled, this would run a little faster and take nearly three times as long to compile.
    for (int n = 0; n < $fours; n++) {
        shade(ivec2(gl_FragCoord.xy) * ivec2($fours, 1) + ivec2(n, 0) + $start);
    }
$last
}
