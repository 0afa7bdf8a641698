"""A triangulated unit sphere, and a way to draw values on it as a map."""

import numpy as np
import scipy

from explorer.arrays import Floats, Indices, whole_number
from explorer.errors import InputError, TooLargeError
from explorer.problems.sizes import midpoints
from explorer.problems.tables import freeze
from explorer.solver.penalties.differences import Mesh

#: The number of vertices after 0, 1, 2, … subdivisions.
VERTEX_COUNTS = tuple(4 * 4**level + 2 for level in range(10))
_MAX_MAP_WIDTH = 4096


def subdivided_octahedron(levels: int, even: bool = False) -> tuple[Mesh, Floats]:
    """Cut each face in four, `levels` times, and return the mesh and the area of each vertex.

    Each new vertex is pushed out to the sphere at once, which leaves jumps in the areas. If `even`,
    all are moved there at the end by one smooth map, and neighbours have nearly equal areas.
    """
    points = np.concatenate([np.eye(3), -np.eye(3)])
    faces = np.array([(x, y, z) for x in (0, 3) for y in (1, 4) for z in (2, 5)], dtype=np.int64)
    edges, face_edges = _edges(faces, len(points))
    for _ in range(levels):
        middles = points[edges[:, 0]] + points[edges[:, 1]]
        middles /= 2 if even else np.linalg.norm(middles, axis=1, keepdims=True)
        (a, b, c), (ab, bc, ca) = faces.T, face_edges.T + len(points)
        faces = np.hstack([(a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca)]).T
        points = np.concatenate([points, middles])
        edges, face_edges = _edges(faces, len(points))
    if even:
        points = np.sin(np.pi / 2 * points)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    freeze(points, edges)
    return Mesh(points, edges), _vertex_areas(points, faces)


def unit_vectors(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """Return points on the sphere from angles in degrees, with x, y, z along the last axis."""
    east, north = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    ring = np.cos(north)
    return np.stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)], axis=-1)


def map_index(mesh: Mesh, width: int = 240) -> Indices:
    """Return the vertex nearest to each pixel of a map, so that `x[index]` is an image.

    The `width // 2` rows run from latitude −90° to 90°, the columns from longitude −180° to 180°.
    """
    if not isinstance(mesh, Mesh):
        raise InputError("A map needs a mesh, such as the grid of the potential problem.")
    width = whole_number("width", width, minimum=2)
    if width > _MAX_MAP_WIDTH:
        raise TooLargeError(f"A map is limited to width = {_MAX_MAP_WIDTH}. Choose a smaller one.")
    pixels = unit_vectors(midpoints(width, -180, 180), midpoints(width // 2, -90, 90)[:, None])
    _, nearest = scipy.spatial.KDTree(mesh.points, balanced_tree=False).query(pixels)
    return np.asarray(nearest, dtype=np.int64)


def _edges(faces: Indices, vertices: int) -> tuple[Indices, Indices]:
    """Return every edge once, and the numbers of the edges ab, bc and ca of each face abc."""
    following = np.roll(faces, -1, axis=1)
    keys = np.minimum(faces, following) * vertices + np.maximum(faces, following)
    distinct, numbers = np.unique(keys.ravel(), return_inverse=True)
    return np.column_stack(np.divmod(distinct, vertices)), numbers.reshape(faces.shape)


def _vertex_areas(points: Floats, faces: Indices) -> Floats:
    """Give each vertex a third of each curved triangle that meets it. The areas add up to 4π."""
    a, b, c = points[faces.T]
    volume = np.abs(np.vecdot(a, np.cross(b - a, c - a)))
    solid_angle = 2 * np.arctan2(volume, 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
    return np.asarray(np.bincount(faces.ravel(), np.repeat(solid_angle / 3, 3)), dtype=np.float64)
