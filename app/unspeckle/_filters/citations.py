"""The works that the methods come from. A DOI is given only where it has been confirmed."""

import re
import unicodedata

_TIP = "IEEE Transactions on Image Processing"
_TMI = "IEEE Transactions on Medical Imaging"
_TPAMI = "IEEE Transactions on Pattern Analysis and Machine Intelligence"


class Citation(str):
    """A reference as one line of text, with its BibTeX entry."""

    bibtex = ""


def _work(kind: str, authors: str, title: str, year: int | None, **fields: object) -> Citation:
    """Build a Citation. `authors` is a list of initials and surnames, separated by commas."""
    people = authors.split(", ")
    *others, last = surnames = [person.split()[-1] for person in people]
    places = ("journal", "booktitle", "publisher", "howpublished", "note")
    place = ", ".join(str(fields[name]) for name in places if name in fields)
    if "volume" in fields:
        place += f" {fields['volume']}({fields['number']})"
    parts = [f"{', '.join(others)} and {last}" if others else last, title, place]
    parts += [str(year)] if year else []
    parts += [f"doi:{fields['doi']}"] if "doi" in fields else []
    citation = Citation(", ".join(parts))
    word = max(title.split()[:3], key=len)
    key = re.sub(
        r"[^a-z0-9]", "", unicodedata.normalize("NFKD", f"{surnames[0]}{year or ''}{word}").lower()
    )
    entries = {"author": " and ".join(people), "title": f"{{{title}}}", "year": year, **fields}
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in entries.items() if value)
    citation.bibtex = f"@{kind}{{{key},\n{lines}}}"
    return citation


def _article(
    authors: str, title: str, journal: str, issue: tuple[int, int, int], **doi: str
) -> Citation:
    volume, number, year = issue
    return _work(
        "article", authors, title, year, journal=journal, volume=volume, number=number, **doi
    )


UNSPECKLE = Citation("Unspeckle's own method, 2026")
UNSPECKLE.bibtex = (
    "@misc{unspeckle,\n  author = {{The Unspeckle authors}},\n"
    "  title = {{Unspeckle: a viewer that removes speckle from medical ultrasound}},\n"
    "  year = {2026},\n}"
)
ABD_ELMONIEM_2002 = _article(
    "K. Z. Abd-Elmoniem, A.-B. M. Youssef, Y. M. Kadah",
    "Real-time speckle reduction and coherence enhancement in ultrasound imaging via nonlinear "
    "anisotropic diffusion",
    "IEEE Transactions on Biomedical Engineering",
    (49, 9, 2002),
)
COUPE_2009 = _article(
    "P. Coupé, P. Hellier, C. Kervrann, C. Barillot",
    "Nonlocal means-based speckle filtering for ultrasound images",
    _TIP,
    (18, 10, 2009),
)
FROST_1982 = _article(
    "V. S. Frost, J. A. Stiles, K. S. Shanmugan, J. C. Holtzman",
    "A model for radar images and its application to adaptive digital filtering of "
    "multiplicative noise",
    _TPAMI,
    (4, 2, 1982),
    doi="10.1109/TPAMI.1982.4767223",
)
JAIN_1989 = _work(
    "book",
    "A. K. Jain",
    "Fundamentals of Digital Image Processing",
    1989,
    publisher="Prentice Hall",
)
# The paper prints no date or journal; the newest work that it cites is of 2011.
KALAIVANI = _work(
    "misc",
    "S. Kalaivani, V. Santhi",
    "Combinational PDE based speckle reduction in pyramid domain",
    None,
    howpublished="VIT University",
    note="undated (2011 or later)",
)
KRISSIAN_2007 = _article(
    "K. Krissian, C.-F. Westin, R. Kikinis, K. G. Vosburgh",
    "Oriented speckle reducing anisotropic diffusion",
    _TIP,
    (16, 5, 2007),
)
KUAN_1985 = _article(
    "D. T. Kuan, A. A. Sawchuk, T. C. Strand, P. Chavel",
    "Adaptive noise smoothing filter for images with signal-dependent noise",
    _TPAMI,
    (7, 2, 1985),
    doi="10.1109/TPAMI.1985.4767641",
)
LEE_1980 = _article(
    "J.-S. Lee",
    "Digital image enhancement and noise filtering by use of local statistics",
    _TPAMI,
    (2, 2, 1980),
    doi="10.1109/TPAMI.1980.4766994",
)
LOPES_1990 = _article(
    "A. Lopes, R. Touzi, E. Nezry",
    "Adaptive speckle filters and scene heterogeneity",
    "IEEE Transactions on Geoscience and Remote Sensing",
    (28, 6, 1990),
    doi="10.1109/36.62623",
)
LOPES_1990_MAP = _work(
    "inproceedings",
    "A. Lopes, E. Nezry, R. Touzi, H. Laur",
    "Maximum a posteriori speckle filtering and first order texture models in SAR images",
    1990,
    booktitle="International Geoscience and Remote Sensing Symposium",
    doi="10.1109/IGARSS.1990.689026",
)
LOUPAS_1989 = _article(
    "T. Loupas, W. N. McDicken, P. L. Allan",
    "An adaptive weighted median filter for speckle suppression in medical ultrasonic images",
    "IEEE Transactions on Circuits and Systems",
    (36, 1, 1989),
)
PERONA_1990 = _article(
    "P. Perona, J. Malik",
    "Scale-space and edge detection using anisotropic diffusion",
    _TPAMI,
    (12, 7, 1990),
    doi="10.1109/34.56205",
)
TOMASI_1998 = _work(
    "inproceedings",
    "C. Tomasi, R. Manduchi",
    "Bilateral filtering for gray and color images",
    1998,
    booktitle="IEEE International Conference on Computer Vision",
    doi="10.1109/ICCV.1998.710815",
)
YU_2002 = _article(
    "Y. Yu, S. T. Acton",
    "Speckle reducing anisotropic diffusion",
    _TIP,
    (11, 11, 2002),
    doi="10.1109/TIP.2002.804276",
)
ZHANG_2006 = _work(
    "inproceedings",
    "F. Zhang, others",
    "Multiscale nonlinear diffusion and shock filter for ultrasound image enhancement",
    2006,
    booktitle="IEEE Conference on Computer Vision and Pattern Recognition",
)
ZHANG_2007 = _article(
    "F. Zhang, Y. M. Yoo, L. M. Koh, Y. Kim",
    "Nonlinear diffusion in Laplacian pyramid domain for ultrasonic speckle reduction",
    _TMI,
    (26, 2, 2007),
)
ZONG_1998 = _article(
    "X. Zong, A. F. Laine, E. A. Geiser",
    "Speckle reduction and contrast enhancement of echocardiograms via multiscale nonlinear "
    "processing",
    _TMI,
    (17, 4, 1998),
)
