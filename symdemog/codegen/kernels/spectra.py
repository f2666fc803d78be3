"""Kernels for the dominant eigenvalue and eigenvector of a non-negative matrix."""

import math

from numpy import zeros

from symdemog.codegen.kernels.matrices import Floats, matrix_combine, matrix_solve


def _reached(matrix: Floats, size: int, start: int, row: int, column: int) -> Floats:
    """1 for `start` and each stage that it leads to, if entry (i, j) is at i row + j column."""
    found = zeros(size)
    queue = zeros(size)
    found[start] = 1.0
    queue[0] = start
    count = 1
    for k in range(size):
        if k < count:
            for i in range(size):
                if found[i] == 0.0 and matrix[i * row + int(queue[k]) * column] > 0.0:
                    found[i] = 1.0
                    queue[count] = i
                    count += 1
    return found


def _noda(matrix: Floats, size: int, members: Floats) -> Floats:
    """`dominant_pair` of the stages marked in `members`, if that vector is positive."""
    result = zeros(size + 2)
    part = zeros(size * size)
    top = 0.0
    for i in range(size):
        result[i] = members[i]
        total = 0.0
        for j in range(size):
            part[i * size + j] = max(0.0, members[i] * members[j] * matrix[i * size + j])
            total += part[i * size + j]
        top = max(top, total)
    quiet = 0
    count = 0
    while quiet < 3 and count < 3000 and top > 0.0:
        # A little above the bound, so that rounding cannot make the system singular.
        shift = top * (1.0 + 1e-14 * size)
        shifted = matrix_combine(-1.0 / shift, part, 0.0, part, size * size)
        for i in range(size):
            shifted[i * size + i] += 1.0
        grown = matrix_solve(shifted, result, size, 1, False)
        least = 1.0
        total = 0.0
        for i in range(size):
            total += grown[i]
            if result[i] > 1e-280:
                least = min(least, result[i] / grown[i])
        for i in range(size):
            result[i] = grown[i] / total
        quiet = quiet + 1 if least < 2e-14 * size else 0
        top = shift * (1.0 - least)
        count += 1
    result[size] = top
    if not (quiet == 3 or top < 1e-290):
        return matrix_combine(math.nan, result, 0.0, result, size + 2)
    # Where two stages each nearly reach the eigenvalue alone, their shares are ill determined.
    first = 0.0
    second = 0.0
    for i in range(size):
        second = max(second, min(first, part[i * size + i]))
        first = max(first, part[i * size + i])
    result[size + 1] = top / abs(top - second) if second > 0.0 else 1.0
    return result


def _class_radii(matrix: Floats, size: int) -> Floats:
    """The eigenvalue of each class of stages that lead to each other, at its first; else −1."""
    radii = zeros(size)
    for i in range(size):
        if radii[i] == 0.0:
            members = _reached(matrix, size, i, size, 1)
            sources = _reached(matrix, size, i, 1, size)
            count = 0.0
            for j in range(size):
                members[j] *= sources[j]
                radii[j] -= members[j]
                count += members[j]
            radii[i] = max(0.0, matrix[i * size + i])
            if count > 1.0:
                pair = _noda(matrix, size, members)
                radii[i] = pair[size]
    return radii


def dominant_pair(matrix: Floats, size: int) -> Floats:
    """The dominant eigenvector with the sum 1, the eigenvalue, and the vector's condition.

    It is found by Noda's iteration. A stage that the leading class does not reach has exactly 0.
    The vector is nan if separate classes grow at the same rate.
    """
    nothing = zeros(size + 2)
    for i in range(size + 2):
        nothing[i] = math.nan
    for i in range(size * size):
        # A remainder such as 1 − s − g may be rounded to just below 0.
        if not -1e-15 < matrix[i] < math.inf:
            return nothing
    members = _reached(matrix, size, 0, size, 1)
    sources = _reached(matrix, size, 0, 1, size)
    whole = 1.0
    for i in range(size):
        whole *= members[i] * sources[i]
    if whole == 1.0:
        return _noda(matrix, size, members)
    radii = _class_radii(matrix, size)
    top = 0.0
    for i in range(size):
        top = radii[i] if radii[i] > top or math.isnan(radii[i]) else top
    ends = 0.0
    for i in range(size):
        if radii[i] >= top * (1.0 - 1e-15):
            reached = _reached(matrix, size, i, size, 1)
            leaders = 0.0
            for j in range(size):
                leaders += reached[j] if radii[j] >= top * (1.0 - 1e-15) else 0.0
            if leaders == 1.0:
                members = matrix_combine(1.0, reached, 0.0, reached, size)
                ends += 1.0
    if ends != 1.0:
        nothing[size] = top
        return nothing
    result = _noda(matrix, size, members)
    result[size] = top
    return result
