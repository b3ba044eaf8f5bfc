// One fragment is four pixels of a row. Row 0 of the target is the top of the screen.
#include "library.glsl"

// x and y of the first pixel, and x of the last.
uniform vec3 grid;
$declarations

$functions

void main() {
    ivec2 texel = ivec2(gl_FragCoord.xy);
    vec4 x = min(vec4(0.0, 1.0, 2.0, 3.0) + (grid.x + float(texel.x * 4)), grid.z);
    vec4 y = vec4(grid.y - float(texel.y));
$body
$outputs
}
