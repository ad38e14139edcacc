"""The areas of Voronoi cells in a plane, clipped to a convex hull."""

import numpy as np
import shapely
from scipy.spatial import ConvexHull, Delaunay, QhullError

from rebuild.earth.geodesy import Reals

# Four far points close every cell. At this many radii, their own cells cannot reach into the circle.
_GUARDS = 3.5 * np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_THINNEST_KM = 0.001  # a hull with less area for its perimeter is a line, but for rounding


def convex_hull(points_km: Reals) -> shapely.Polygon | None:
    """None if the points enclose no area."""
    try:
        hull = shapely.Polygon(points_km[ConvexHull(points_km).vertices])
    except QhullError:
        return None
    return hull if hull.area > _THINNEST_KM * hull.length else None


def cell_areas_km2(points_km: Reals, hulls: list[shapely.Polygon]) -> list[Reals]:
    """For each hull, which must hold all the points, the area of each point's cell within it.

    Points that coincide share their cell equally.
    """
    west, south, east, north = shapely.total_bounds(hulls)
    middle, radius = np.array([west + east, south + north]) / 2, np.hypot(east - west, north - south) / 2
    sites, site_of = np.unique(points_km[:, 0] + 1j * points_km[:, 1], return_inverse=True)
    mesh = Delaunay(np.vstack([np.column_stack([sites.real, sites.imag]) - middle, radius * _GUARDS]))
    # Qhull leaves out a point that it cannot tell from a neighbour.
    stands_for = np.arange(mesh.npoints)
    merged = mesh.coplanar[mesh.coplanar[:, 0] < len(sites)]
    stands_for[merged[:, 0]] = merged[:, 2]
    site_of = stands_for[site_of]
    sharing = np.bincount(site_of)[site_of]

    # A triangle's circumcentre, a corner of three cells, follows from its plane on Qhull's paraboloid.
    corners = mesh.equations[:, :2] / (-2 * mesh.paraboloid_scale * mesh.equations[:, 2:3])
    whole = _whole_areas(mesh, corners)
    return [_clipped(whole, mesh.simplices, corners + middle, hull)[site_of] / sharing for hull in hulls]


def _whole_areas(mesh: Delaunay, corners: Reals) -> Reals:
    """A cell is a fan of triangles from its point to each edge, which joins two neighbours' circumcentres."""
    areas = np.zeros(mesh.npoints)
    for side in range(3):
        # Simplices run anticlockwise, so this meets each edge of each cell once.
        site = mesh.simplices[:, (side + 1) % 3]
        first, second = corners - mesh.points[site], corners[mesh.neighbors[:, side]] - mesh.points[site]
        fan = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
        areas += np.bincount(site, fan, mesh.npoints)
    return areas


def _clipped(whole: Reals, triangles: np.ndarray, corners: Reals, hull: shapely.Polygon) -> Reals:
    """Only the few cells with a corner outside the hull are built as polygons."""
    shapely.prepare(hull)
    crosses = np.full(len(whole), False)
    crosses[triangles[~shapely.contains_xy(hull, corners)]] = True
    crosses[-len(_GUARDS) :] = False
    triangle, place = np.nonzero(crosses[triangles])
    sites, cell = np.unique(triangles[triangle, place], return_inverse=True)
    order = np.argsort(cell, kind="stable")
    cells = shapely.convex_hull(shapely.multipoints(corners[triangle[order]], indices=cell[order]))
    areas = whole.copy()
    areas[sites] = shapely.area(shapely.intersection(cells, hull))
    return areas
