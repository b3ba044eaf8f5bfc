// One triangle that covers the viewport, and hands on the uniforms: a software renderer reads an input
// several times faster than a uniform.
uniform vec4 handed[$count];
flat out vec4 u[$count];

void main() {
    gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0, 0.0, 1.0);
    u = handed;
}
