// Pixels are shaded in fours along a row, and `texel` counts those. Row 0 is the top of the screen.
#include "library.glsl"

// x and y of the first pixel, and x of the last.
uniform vec3 grid;
$declarations

$functions

void main() {
    for (int four = 0; four < $fours; four++) {
        ivec2 texel = ivec2(gl_FragCoord.xy) * ivec2($fours, 1) + ivec2(four, 0);
        vec4 x = min(vec4(0.0, 1.0, 2.0, 3.0) + (grid.x + float(texel.x * 4)), grid.z);
        vec4 y = vec4(grid.y - float(texel.y));
$body
$each
    }
$last
}
