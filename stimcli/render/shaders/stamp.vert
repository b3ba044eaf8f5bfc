// One rectangle for each copy. `box` is its corners in the viewport, and `own` its values.
// Where `side` is above 0, each is a point of that many pixels: half the work of two triangles.
layout(location = 0) in vec4 box;
uniform float side;
$declarations

void main() {
    vec2 corner = vec2((gl_VertexID & 1) == 0 ? box.x : box.z, gl_VertexID < 2 ? box.y : box.w);
    gl_Position = vec4(side > 0.0 ? (box.xy + box.zw) * 0.5 : corner, 0.0, 1.0);
    gl_PointSize = side;
$body
}
