"""Small files of each format, written by the field's library or from its specification."""

import struct

import nibabel
import numpy as np
import ptufile
import tifffile
import zarr
from sdtfile import sdtfile

from peelfit._formats.stacks import read_stack
from peelfit._formats.stacks.recording import Part
from peelfit._formats.stacks.timing import settle_times

CUBE = np.random.default_rng(0).integers(1, 9, (5, 6, 16)).astype(np.uint16)
PAGES = np.moveaxis(CUBE, -1, 0)
WHOLE = Part()


def write_sdt(path, *blocks, sync=(8e7, 8e7), shape=None, kind=0x60):
    """Uncompressed image blocks over 10 ns, laid out with sdtfile's own record types."""
    info = b"*IDENTIFICATION\r\n  ID : SPC Setup & Data File\r\n*END\r\n"
    header = np.zeros(1, sdtfile.FILE_HEADER).view(np.recarray)
    settings = np.zeros(1, sdtfile.record_dtype(sdtfile.MEASURE_INFO, 512)).view(np.recarray)
    settings.scan_y, settings.scan_x, settings.adc_re = shape or blocks[0].shape
    settings.tac_r, settings.tac_g = 5e-8, 5
    settings.StopInfo.min_sync_rate, settings.StopInfo.max_sync_rate = sync
    header.revision, header.header_valid = 15, 0x5555
    header.info_offs, header.info_length = header.nbytes, len(info)
    header.meas_desc_block_offs = header.nbytes + len(info)
    header.no_of_meas_desc_blocks, header.meas_desc_block_length = 1, settings.nbytes
    header.no_of_data_blocks = len(blocks)
    header.data_block_offs = header.nbytes + len(info) + settings.nbytes
    content = header.tobytes() + info + settings.tobytes()
    for block in blocks:
        head = np.zeros(1, sdtfile.BLOCK_HEADER).view(np.recarray)
        head.block_type, head.block_length = kind, block.nbytes
        head.data_offs = len(content) + head.nbytes
        head.next_block_offs = len(content) + head.nbytes + block.nbytes
        content += head.tobytes() + block.tobytes()
    path.write_bytes(content)


def tag(name, value, index=-1):
    """One entry of a PicoQuant header."""
    code, form = (0x20000008, "d") if isinstance(value, float) else (0x10000008, "q")
    return struct.pack(f"<32siI{form}", name.encode(), index, code, value)


def edit_tags(path, *, add=b"", **changes):
    """Set tags of a .ptu file. None hides one."""
    content = path.read_bytes()
    for name, value in changes.items():
        start = content.index(name.encode() + b"\0")
        new = tag(f"Old_{name}", 0) if value is None else tag(name, value)
        content = content[:start] + new + content[start + len(new) :]
    path.write_bytes(content.replace(b"Header_End\0", add + b"Header_End\0", 1))


def write_phu(path, *curves):
    """Bins of 0.25 ns, and a laser at 80 MHz."""

    def header(start):
        tags = [tag("HistoResult_NumberOfCurves", len(curves))]
        for index, curve in enumerate(curves):
            facts = {"DataOffset": start, "HistogramBins": len(curve), "SyncRate": 80_000_000}
            facts["MDescResolution"] = 0.25e-9
            tags += [tag(f"HistResDscr_{name}", value, index) for name, value in facts.items()]
            start += 4 * len(curve)
        return b"PQHISTO\0" + b"1.1.00\0\0" + b"".join(tags) + tag("Header_End", 0)

    path.write_bytes(header(len(header(0))) + np.concatenate(curves).astype("<u4").tobytes())


def write_pages(path):
    with tifffile.TiffWriter(path) as file:
        for page in PAGES:
            file.write(page)


def write_nifti(path, y=CUBE[:, :, np.newaxis]):
    nibabel.save(nibabel.Nifti1Image(y, np.eye(4)), path)


WRITERS = {
    "plain.npy": lambda path: np.save(path, CUBE),
    "swapped.npy": lambda path: np.save(path, np.asfortranarray(CUBE.astype(">f4"))),
    "plain.tif": lambda path: tifffile.imwrite(path, PAGES),
    "bare.TIF": lambda path: tifffile.imwrite(path, PAGES, metadata=None, byteorder=">"),
    "packed.tiff": lambda path: tifffile.imwrite(path, PAGES, compression="zlib"),
    "lzw.tif": lambda path: tifffile.imwrite(path, PAGES, compression="lzw"),
    "imagej.tif": lambda path: tifffile.imwrite(path, PAGES, imagej=True),
    "cells.ome.tif": lambda path: tifffile.imwrite(path, PAGES, metadata={"axes": "TYX"}),
    "pages.tif": write_pages,
    "cells.sdt": lambda path: write_sdt(path, CUBE),
    "cells.ptu": lambda path: ptufile.imwrite(path, CUBE, 12.5e-9, 0.25e-9),
    "plain.nii": write_nifti,
    "packed.nii.gz": write_nifti,
    "array.zarr": lambda path: zarr.create_array(path, data=CUBE, chunks=(2, 4, 5)),
    "old.zarr": lambda path: zarr.create_array(path, data=CUBE, chunks=(2, 4, 5), zarr_format=2),
}


def curves_of(path, part=WHOLE, **options):
    return settle_times(str(path), read_stack(str(path), part), **options)
