"""The minimum or maximum over a window: a few passes of NumPy, whatever the window's size."""

import numpy as np

from unspeckle._arrays import Array


def extreme(pick: np.ufunc, image: Array, rows: int, columns: int) -> Array:
    """`np.minimum` or `np.maximum` over the image's pixels up to so many rows and columns away.

    The padded image is taken as one long line, so what wraps round lands in the padding.
    """
    if image.dtype == np.bool_:  # NumPy compares bytes faster
        return extreme(pick, image.view(np.uint8), rows, columns).view(np.bool_)
    if image.size == 0:
        return image.copy()
    height, width = image.shape
    rows, columns = min(rows, height - 1), min(columns, width - 1)
    padded = np.empty((height + 2 * rows, width + 2 * columns), image.dtype)
    middle = padded[rows : rows + height]
    middle[:, columns : columns + width] = image
    middle[:, :columns], middle[:, columns + width :] = image[:, :1], image[:, -1:]
    padded[:rows], padded[rows + height :] = middle[0], middle[-1]
    line, spare = padded.ravel(), np.empty(padded.size, image.dtype)
    valid = padded.size
    for reach, stride in ((rows, padded.shape[1]), (columns, 1)):
        covered = 1
        while covered <= 2 * reach:  # each pass doubles the window
            step = min(covered, 2 * reach + 1 - covered)
            valid -= step * stride
            pick(line[:valid], line[step * stride :][:valid], out=spare[:valid])
            line, spare, covered = spare, line, covered + step
    return np.ascontiguousarray(line.reshape(padded.shape)[:height, :width])
