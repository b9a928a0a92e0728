import numpy as np
import pytest
from matplotlib import pyplot
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

import geocoloc as gcl
from tests.helpers import SAMPLE, planar, points, refused, steady_wind


def legend_of(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["rule", "layers", "buffers", "wind", "transactions"])
def test_each_map_uses_the_axes_given_and_has_a_scale_and_north(sample, kind):
    some = sample.buffers.query("feature == 'benzene'")
    ax = pyplot.subplots()[1]
    drawn = {
        "rule": lambda: sample.plot(ax=ax),
        "layers": lambda: sample.plot_layers(ax=ax),
        "buffers": lambda: gcl.plot.buffers(some, ax=ax),
        "wind": lambda: gcl.plot.wind(
            gcl.WindField(gcl.read_layer(SAMPLE / "wind_stations.csv")), ax=ax
        ),
        "transactions": lambda: gcl.plot.transactions(gcl.transactions(some, spacing=2000), ax=ax),
    }[kind]()
    ax.figure.canvas.draw()
    assert drawn is ax
    assert "N" in [text.get_text() for text in ax.texts]
    (bar,) = [artist for artist in ax.artists if isinstance(artist, AnchoredSizeBar)]
    assert bar.txt_label.get_text() == f"{bar.size_bar.get_children()[0].get_width() / 1000:g} km"


def test_the_rule_map_zooms_to_the_rule(sample):
    ax = sample.plot("benzene + toluene")
    x, y = sample.contributors().get_coordinates().iloc[0]
    assert ax.get_xlim()[0] < x < ax.get_xlim()[1] < ax.get_xlim()[0] + 150_000
    assert ax.get_ylim()[0] < y < ax.get_ylim()[1]
    assert {"benzene", "toluene", "where all overlap"} < set(legend_of(ax))
    assert len(ax.child_axes) == 2  # The colour bar and the locator.


def test_the_picture_of_a_buffer_is_the_right_way_up():
    image = gcl.plot.buffers(
        planar(points([[5, 5]]), name="A", radius=2, wind=steady_wind(20, 200))
    ).images[0]
    west, east, south, north = image.get_extent()
    row, column = np.unravel_index(image.get_array().argmax(), image.get_array().shape)
    assert image.origin == "lower"
    assert [
        west + column * (east - west) / 768,
        south + row * (north - south) / 768,
    ] == pytest.approx([5, 5], abs=0.05)


@pytest.mark.parametrize("crs", [None, 32612])
def test_a_west_wind_is_drawn_flying_east(crs):
    arrows = gcl.plot.wind(steady_wind(10, 270, (500_000, 5_900_000), crs)).collections[0]
    np.testing.assert_allclose([arrows.U.mean(), arrows.V.mean()], [10, 0], atol=0.05)


def test_charts_show_the_results_numbers(sample, study):
    assert sample.plot_simulations().lines[0].get_xdata()[0] == sample.rules["observed"][0]
    assert list(sample.plot_groups().lines[-2].get_xdata()) == sample.groups["ratio"].tolist()
    assert legend_of(gcl.plot.decay()) == ["cosine", "linear", "none"]
    paper = gcl.run_study(study, changes={"method": "paper"})
    assert list(paper.plot_remaining().lines[0].get_ydata()) == paper.remaining.tolist()
    with refused("Only method = 'calibrated'"):
        paper.plot_groups()
    with refused("Raise `keep_simulations`"):
        sample.plot_simulations(sample.rules["antecedent"].iloc[5000])
