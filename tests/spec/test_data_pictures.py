"""Pictures in [data], `picture` and `blur`."""

import numpy as np
import pytest
from drawing import GREY, light, refusal, warnings_of, worst
from exporting import values_of
from PIL import Image
from scipy.ndimage import gaussian_filter

PIXELS = np.random.default_rng(0).integers(30, 220, (21, 30, 4), np.uint8)
DATA = {"a": "grey.png", "c": "colour.png"}
EXACT = f" / {GREY} - 1"


@pytest.fixture(autouse=True)
def files(own_folders):
    Image.fromarray(PIXELS[..., 0]).save("grey.png")
    Image.fromarray(PIXELS[..., :3]).save("colour.png")
    Image.fromarray(PIXELS).save("clear.png")


def custom(expr, **keys):
    return {"kind": "custom", "name": "it", "size": [30, 21], "expr": expr, **keys}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"pos": [7.3, -2.6]},
        {"size": [60, 42], "pos": [0.4, 0]},
        {"size": [17, 12]},
        {"rotation": 90, "flip_x": True},
        {"rotation": 25, "scale": 0.9},
        {"pos": ["100 * t", 0]},
    ],
)
def test_a_picture_is_as_an_image_is(keys):
    image = {"kind": "image", "file": "grey.png", "size": [30, 21]} | keys
    inside = np.all(
        [light(each | {"back_color": 1, "intensity": 0}, n=1) == 0 for each in (image, custom("0", **keys))],
        0,
    )
    errors = light(custom("picture(a)" + EXACT, **keys), data=DATA, n=1) - light(image, n=1)
    assert inside.sum() > 150 and worst(errors[inside], 0) < 1e-4


def test_the_axes_and_the_options_of_a_picture():
    shares = PIXELS / 255

    def read(given, expr="picture(p)"):
        return values_of(custom(expr, size=[30, 21], pos=[0, 0.5]), data={"p": given})[0]

    assert worst(read("colour.png", "picture(p, 2)"), shares[..., 2]) < 1e-6
    assert worst(read("colour.png", "p(1, 4, 7) + 0 * x"), shares[4, 7, 1]) < 1e-6
    linear = ((shares[..., :3] + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    assert worst(read({"file": "colour.png", "channel": "luminance", "decode": "srgb"}), linear) < 1e-6
    assert worst(read({"file": "clear.png", "channel": "alpha"}), shares[..., 3]) < 1e-6
    laid = shares[..., 0] * shares[..., 3] + 0.2 * (1 - shares[..., 3])
    assert worst(read({"file": "clear.png", "back_color": 0.2}, "picture(p, 0)"), laid) < 1e-6
    assert "clear parts are taken as 0.5" in warnings_of(custom("picture(p, 0)"), data={"p": "clear.png"})[0]


def test_a_stack_of_signed_integers_gives_a_picture_a_frame():
    np.save("stack.npy", stack := np.random.default_rng(1).integers(-1, 2, (3, 20, 30), np.int8))
    assert (
        values_of(custom("picture(s, frame)", size=[30, 20]), data={"s": "stack.npy"}, duration=0.05) == stack
    ).all()


@pytest.mark.parametrize("sigma", [0, 0.3, 2, 40])
@pytest.mark.parametrize("pos", [[0, 0.5], [0, 0], [3.3, -0.8], [-0.4, 0.3]])
def test_blur_is_a_mirrored_gaussian_that_lies_on_its_picture(sigma, pos):
    plain, blurred = (
        values_of(custom(expr, pos=pos), data=DATA)[0]
        for expr in ("picture(a)", f"blur(picture(a), {sigma})")
    )
    meant = gaussian_filter(PIXELS[..., 0] / 255, sigma, mode="reflect", truncate=10)
    start = (
        np.argwhere(
            np.isclose(plain, PIXELS[10, 10, 0] / 255)
            & np.isclose(np.roll(plain, -1, 0), PIXELS[11, 10, 0] / 255)
        )[0]
        - 10
    )
    assert worst(blurred[start[0] :, start[1] :][:21, :30], meant) < 1e-6


def test_sigma_is_in_the_element_s_units_and_grey_has_no_rim():
    step = {"kind": "custom", "size": [20, 12], "expr": "blur(x > 0, 1) - 0.5"}
    meant = gaussian_filter((np.arange(80) >= 40) * 1.0, 4, mode="reflect", truncate=10)
    assert worst(light(step, ppd=4)[32, 8:88], GREY * (0.5 + meant)) < 1e-5
    assert worst(light(custom("blur(0.5 + 0 * sin(x), 9)", size=[96, 64])), GREY * 1.5) < 1e-6


def test_arrays_may_still_be_called_picture_and_blur():
    data = {"picture": [0.25], "blur": [0.5], "isnan": [1]}
    assert worst(values_of(custom("picture(0) + blur(0) * isnan(0) + 0 * x"), data=data), 0.75) == 0


@pytest.mark.parametrize(
    ("expr", "said"),
    [
        ("picture(c)", "Write picture(c, i). For a picture in colour, i is the gun"),
        ("picture(c, 3)", "must be from 0 to 2"),
        ("picture(c, x)", "the same at every pixel"),
        ("picture(x)", "takes the name of an array"),
        ("blur(x, -1)", "at least 0"),
    ],
)
def test_mistakes(expr, said):
    assert said in refusal(custom(expr), data=DATA)


def test_lost_proportions_and_contrast_are_reported():
    assert "other proportions" in warnings_of(custom("picture(a)", size=30), data=DATA, code="stretched")[0]
    assert "lowers its RMS contrast" in warnings_of(custom("picture(a)", size=[10, 7]), data=DATA)[0]
    assert warnings_of(custom("picture(a) - blur(picture(a), 2)"), data=DATA) == []
