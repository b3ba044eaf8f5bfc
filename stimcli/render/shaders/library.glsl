// Functions that emitted code calls. Each vec4 holds four neighbouring pixels.
// Graphics cards differ in the accuracy of their sin, cos and atan, so these are polynomials of our own,
// good to float32's resolution.

const vec4 ZERO = vec4(0.0);
const vec4 ONE = vec4(1.0);
#define NOT_A_NUMBER vec4(uintBitsToFloat(0x7fc00000u))
#define INFINITE vec4(uintBitsToFloat(0x7f800000u))

// GLSL leaves isnan, and what min, max and sqrt do about NaN, to the driver. So NaN is found by its bits.
ivec4 sc_magnitude_bits(vec4 x) {
    return floatBitsToInt(x) & 0x7fffffff;
}

bvec4 sc_is_nan(vec4 x) {
    return greaterThan(sc_magnitude_bits(x), ivec4(0x7f800000));
}

vec4 sc_fmin(vec4 a, vec4 b) {
    return mix(mix(min(a, b), a, sc_is_nan(b)), b, sc_is_nan(a));
}

vec4 sc_fmax(vec4 a, vec4 b) {
    return mix(mix(max(a, b), a, sc_is_nan(b)), b, sc_is_nan(a));
}

vec4 sc_root(vec4 x) {
    return mix(mix(sqrt(x), NOT_A_NUMBER, lessThan(x, ZERO)), x, sc_is_nan(x));
}

// The sine of up to a quarter of a turn.
vec4 sc_quarter(vec4 a) {
    vec4 s = a * a;
    return a * (6.28318528 + s * (-41.34168061 + s * (81.60247637 + s * (-76.58117264 + s * 39.75982707))));
}

vec4 sc_cos(vec4 turns) {
    return sc_quarter(0.25 - abs(turns - roundEven(turns)));
}

vec4 sc_sin(vec4 turns) {
    vec4 r = turns - roundEven(turns);
    return sc_quarter(mix(r, sign(r) * 0.5 - r, greaterThan(abs(r), vec4(0.25))));
}

vec4 sc_atan2(vec4 y, vec4 x) {
    bvec4 steep = greaterThan(abs(y), abs(x));
    vec4 large = mix(abs(x), abs(y), steep);
    vec4 q = mix(abs(y), abs(x), steep) / mix(large, ONE, equal(large, ZERO));
    vec4 s = q * q;
    vec4 a = 0.04213762345 + s * (-0.01573124904 + s * 0.00276628348);
    a = -0.1419779779 + s * (0.1061837063 + s * (-0.07456854814 + s * a));
    a = q * (0.9999999818 + s * (-0.3333303671 + s * (0.1999187203 + s * a)));
    a = mix(a, 1.570796327 - a, steep);
    a = mix(a, 3.141592654 - a, lessThan(x, ZERO));
    return mix(a, -a, lessThan(y, ZERO));
}

vec4 sc_exp(vec4 x) {
    return mix(exp(x), x, sc_is_nan(x));
}

vec4 sc_log(vec4 x) {
    vec4 result = mix(mix(log(x), -INFINITE, equal(x, ZERO)), NOT_A_NUMBER, lessThan(x, ZERO));
    return mix(result, x, sc_is_nan(x));
}

// The remainder with the sign of m, even where the division is not exact.
vec4 sc_mod(vec4 x, vec4 m) {
    vec4 r = x - m * floor(x / m);
    r = mix(r, r + m, lessThan(r * m, ZERO));
    return mix(r, r - m, greaterThanEqual(abs(r), abs(m)));
}

// GLSL's pow is undefined for a base of 0 or less.
vec4 sc_pow(vec4 x, vec4 p) {
    vec4 size = sc_exp(sc_log(abs(x)) * p);
    vec4 odd = p - 2.0 * floor(p * 0.5);
    vec4 negative = mix(NOT_A_NUMBER, size * (1.0 - 2.0 * odd), equal(p, floor(p)));
    return mix(mix(size, negative, lessThan(x, ZERO)), ONE, equal(p, ZERO));
}

// A power of a base from 0 to 1, to one part in a million.
vec4 sc_curve(vec4 x, vec4 p) {
    ivec4 bits = floatBitsToInt(x);
    ivec4 octave = (bits - 0x3f3504f3) >> 23;
    vec4 m = intBitsToFloat(bits - (octave << 23)) - 1.0;
    vec4 a = -0.3593503793 + m * (0.2956341052 + m * (-0.2695093451 + m * 0.1721307475));
    a = (vec4(octave) + m * (1.442696433 + m * (-0.7213640448 + m * (0.4806291043 + m * a)))) * p;
    vec4 whole = roundEven(a), f = a - whole;
    a = 1.0 + f * (0.693147188 + f * (0.2402234888 + f * (0.05550357095 + f * (0.009666378524 + f * 0.001339087213))));
    return mix(a * intBitsToFloat((ivec4(whole) + 127) << 23), ZERO, lessThan(x, vec4(1e-12)));
}

vec4 sc_erf(vec4 x) {
    vec4 s = x * x;
    vec4 near = -0.02685421201 + s * (0.005189087425 + s * (-0.0008016864302 + s * 7.875875112e-05));
    near = x * (1.128379166 + s * (-0.3761262667 + s * (0.1128359472 + s * near)));
    vec4 d = min(abs(x), 4.0) - 1.0;
    vec4 tail = 0.009732538007 + d * (-0.001809448843 + d * (0.0002240304897 - d * 1.32723618e-05));
    tail = -1.84960584 + d * (-2.638953473 + d * (-0.8432041551 + d * (-0.04131133467 + d * tail)));
    return mix(near, sign(x) * (1.0 - exp(tail)), greaterThan(s, ONE));
}

uvec4 sc_stir(uvec4 h) {
    h = (h ^ (h >> 16u)) * 0x7feb352du;
    h = (h ^ (h >> 15u)) * 0x846ca68bu;
    return h ^ (h >> 16u);
}

// Mirrors `hashing.lattice`.
vec4 sc_lattice(vec4 column, vec4 row, vec4 low, vec4 high) {
    uvec4 h = sc_stir(uvec4(ivec4(column) + ivec4(low)));
    h = sc_stir(h ^ (uvec4(ivec4(row)) * 0x9e3779b1u + uvec4(ivec4(high))));
    return (vec4(ivec4(h >> 9u)) + 0.5) / 8388608.0;
}

// Column c of the result is channel c at the four pixels.
mat4 sc_fetch(sampler2D image, vec4 column, vec4 row) {
    ivec4 i = ivec4(column), j = ivec4(row);
    return transpose(mat4(
        texelFetch(image, ivec2(i.x, j.x), 0), texelFetch(image, ivec2(i.y, j.y), 0),
        texelFetch(image, ivec2(i.z, j.z), 0), texelFetch(image, ivec2(i.w, j.w), 0)));
}

// Four whole numbers as the words that hold them in memory.
uvec4 sc_bytes(vec4 levels) {
    ivec4 n = ivec4(levels);
    return uvec4(n.x | n.y << 8 | n.z << 16 | n.w << 24);
}

uvec4 sc_shorts(vec4 levels) {
    ivec4 n = ivec4(levels);
    return uvec4(n.xz | n.yw << 16, 0, 0);
}

// A word of grey levels, as the three words that hold their red, green and blue.
uvec3 sc_bytes_thrice(uint w) {
    return uvec3((w & 0xffu) * 0x101u | w << 16, (w >> 8 & 0xffu | w & 0xff0000u) * 0x101u, w >> 16 | (w >> 24) * 0x1010000u);
}

uvec3 sc_shorts_thrice(uint w) {
    return uvec3(w & 0xffffu | w << 16, w, w >> 16 | w & 0xffff0000u);
}

// The least and greatest of the intensities so far, and the bits of the largest, which show a NaN.
void sc_widen(vec4 r, vec4 g, vec4 b, inout vec2 range, inout int bits) {
    ivec4 sizes = max(max(sc_magnitude_bits(r), sc_magnitude_bits(g)), sc_magnitude_bits(b));
    vec4 low = min(min(r, g), b), high = max(max(r, g), b);
    range.x = min(range.x, min(min(low.x, low.y), min(low.z, low.w)));
    range.y = max(range.y, max(max(high.x, high.y), max(high.z, high.w)));
    bits = max(bits, max(max(sizes.x, sizes.y), max(sizes.z, sizes.w)));
}

// How far intensities lie outside `allowed`: 0 for not at all, 1 for undefined, and else on a log scale.
float sc_fault(vec2 range, int bits, vec2 allowed) {
    float most = max(range.y - allowed.y, allowed.x - range.x);
    float code = most > 0.0 ? clamp(float(floatBitsToInt(most) >> 20) - 880.0, 1.0, 250.0) / 255.0 : 0.0;
    return bits >= 0x7f800000 ? 1.0 : code;
}
