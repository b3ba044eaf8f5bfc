// One rectangle for each copy. `box` is its corners in the viewport, and `own` its values.
layout(location = 0) in vec4 box;
$declarations

void main() {
    gl_Position = vec4((gl_VertexID & 1) == 0 ? box.x : box.z, gl_VertexID < 2 ? box.y : box.w, 0.0, 1.0);
$body
}
