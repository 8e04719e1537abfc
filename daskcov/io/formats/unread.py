"""The formats that daskcov does not read. Each is named as what it is, with the way to convert it."""

import re
from typing import NoReturn

from daskcov.io.files import HDF5, File

_FROM_R = (
    "In R, save a table with write.csv(), a SingleCellExperiment with zellkonverter::writeH5AD(), or a Seurat object "
    "with anndataR::write_h5ad()"
)
_BY_CONTENT = {
    rb"[XAB]\n\0\0\0[\x02\x03]|A\n[23]\n": ("an RDS file of R", _FROM_R),
    rb"RD[XAB][23]\n": ("an RData file of R", _FROM_R),
    rb"(\xef\xbb\xbf)?\^(DATABASE|DATASET|SERIES|SAMPLE|PLATFORM) =": (
        "a SOFT file of GEO",
        "Download the series matrix of the same series, or write its table with R's GEOquery",
    ),
    rb"\xd0\xcf\x11\xe0": ("an old Excel workbook (xls), or one with a password", "Save it as xlsx or CSV"),
    rb"ARROW1|FEA1": ("a Feather file", "Convert it with pandas.read_feather(path).to_parquet(new_path)"),
    rb"MATLAB \d": ("a MATLAB file", "Save the matrix as CSV, with writetable"),
    rb"\x93NUMPY": ("a NumPy file, which has no names", "In Python, pass numpy.load(path) itself"),
    rb"\x80(\x02[c}(\]]|\x03[c}(\]]|[\x04\x05]\x95)": (
        "a Python pickle",
        "Load it in Python, and save it as h5ad or CSV",
    ),
    rb"##fileformat=VCF|BCF\x02": ("a VCF or BCF file", "Convert it with plink2 --vcf (or --bcf) FILE --make-bed"),
    rb"\x6c\x1b[\x02-\x20]": ("a pgen file of PLINK 2", "Convert it with plink2 --pfile NAME --make-bed"),
    rb".{16}bgen": ("a BGEN file", "Convert it with plink2 --bgen FILE ref-first --make-bed"),
    rb"BAM\x01|CRAM[\x02\x03]": ("a file of aligned reads", "Count them first, with featureCounts or the like"),
    rb"\[CEL\]|@\0\0\0\x04\0\0\0": ("an Affymetrix CEL file", "Normalise the arrays first, and save their table"),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "Decompress it first, with zstd -d"),
    rb"7z\xbc\xaf|Rar!|.{257}ustar": ("an archive", "Unpack it, and pass the file or folder that it holds"),
    rb"\s*<(\?xml|!DOCTYPE|html)": ("an XML or HTML page", "Download the table or the GMT file itself"),
}
_BY_KEY = {
    "0/DATA": ("a GCTX file", "Convert it to GCT, with the gctx2gct command of cmapPy"),
    "cell.names": ("an h5Seurat file", 'In R, convert it with SeuratDisk::Convert(path, dest = "h5ad")'),
}


def _kind(file: File) -> tuple[str, str] | None:
    if file.content != file.start and (HDF5.match(file.content) or file.content.startswith(b"PAR1")):
        return "a compressed file that must be read in place", "Decompress it first"
    by_key = (kind for key, kind in _BY_KEY.items() if key in file.hdf5_keys)
    by_content = (kind for pattern, kind in _BY_CONTENT.items() if re.match(pattern, file.content, re.DOTALL))
    return next(by_key, None) or next(by_content, None)


def recognises(file: File) -> bool:
    return _kind(file) is not None


def read(file: File, *_: object) -> NoReturn:
    what, remedy = _kind(file) or ("", "")
    raise ValueError(f"{file.name} is {what}, and daskcov does not read that. {remedy}.")
