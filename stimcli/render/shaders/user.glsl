uniform sampler2D image;
uniform vec2 resolution;
in vec2 uv;
out vec4 color;
