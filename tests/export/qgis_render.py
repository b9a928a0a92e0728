"""Open a GeoPackage or a raster in QGIS, as a user would, and draw it. QGIS's own Python runs this.

Arguments: the folder for a picture of each layer and for `layers.json`, then the files.
"""

import json
import sys
from pathlib import Path

PIXELS = 800


def layers_in(file):
    from qgis import core

    if file.endswith(".tif"):
        return [core.QgsRasterLayer(file, "raster")]
    options = core.QgsProviderSublayerDetails.LayerOptions(core.QgsCoordinateTransformContext())
    flags = core.Qgis.SublayerQueryFlag.ResolveGeometryType
    parts = core.QgsProviderRegistry.instance().querySublayers(file, flags)
    return [layer for layer in (part.toLayer(options) for part in parts) if layer.isSpatial()]


def draw(layers, extent, file):
    """Returns the view, and the labels that were placed."""
    from qgis import core
    from qgis.PyQt.QtCore import QSize

    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(PIXELS, PIXELS))
    settings.setOutputDpi(96)
    settings.setExtent(extent)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(file))
    view, placed = settings.visibleExtent(), job.takeLabelingResults()
    return {
        "view": [view.xMinimum(), view.yMinimum(), view.xMaximum(), view.yMaximum()],
        "labels": [label.labelText for label in placed.labelsWithinRect(view)],
    }


def main(folder, files):
    from qgis import core

    application = core.QgsApplication([], False, str(folder / "profile"))
    application.initQgis()
    seen = []
    for file in files:
        layers = layers_in(file)
        extent = core.QgsRectangle()
        for layer in layers:
            extent.combineExtentWith(layer.extent())
        extent.scale(1.3)
        for layer in layers:
            picture, renderer = folder / f"{len(seen)}.png", layer.renderer()
            legend = renderer.legendSymbolItems() if layer.providerType() == "ogr" else []
            seen.append(
                {
                    "file": file,
                    "name": layer.name(),
                    "renderer": renderer.type(),
                    "legend": [item.label() for item in legend],
                    "picture": str(picture),
                    **draw([layer], extent, picture),
                }
            )
    (folder / "layers.json").write_text(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
