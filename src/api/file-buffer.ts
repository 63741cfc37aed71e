/** The program's side of a read or write of a file, which is a typed array or a view of one. */
import { MIN_PIECE_BYTES } from "../io/list-io.js";
import { FilePieces, placeAlong } from "../io/pieces.js";
import type { FileStorage } from "../io/storage.js";
import { sizeOf, type TypedArray } from "../memory/elements.js";
import type { Pieces } from "../memory/lists.js";
import type { Meter } from "../memory/node-memory.js";
import type { Runs } from "../memory/runs.js";
import { isView, type OrView } from "../runtime/views/array-view.js";

export function bytesOfData(data: OrView<TypedArray>): number {
  return isView(data) ? data.pieces.bytes : sizeOf(data);
}

function hasLongPieces({ bytes, count }: Pieces): boolean {
  return bytes >= count * MIN_PIECE_BYTES.inNodeMemory;
}

/**
 * Pairs the program's data with the runs of the file that it corresponds to. A view is used where
 * it lies if the storage takes lists and its pieces are long enough. Any other view is packed.
 */
export class FileBuffer {
  /** The array that the places of `pieces` are in. */
  readonly array: TypedArray;
  readonly pieces: FilePieces;
  /** The view that `array` is a packed copy of, if it is one. */
  private readonly packed: Pieces | undefined;

  constructor(
    data: OrView<TypedArray>,
    runs: Runs,
    storage: FileStorage,
    private readonly meter: Meter,
  ) {
    if (!isView(data)) {
      this.array = data;
      this.pieces = new FilePieces(runs);
    } else if (storage.takesLists && hasLongPieces(data.pieces)) {
      this.array = data.array;
      this.pieces = new FilePieces(placeAlong(runs, data.pieces.toRuns()));
    } else {
      // A read needs the view's contents too, as it leaves alone what lies past the file's end.
      this.array = data.toArray();
      this.pieces = new FilePieces(runs);
      this.packed = data.pieces;
      meter.copied(data.pieces.bytes);
    }
  }

  /** Completes a read, by filling a packed view from its copy. */
  unpack(): void {
    if (this.packed === undefined) return;
    this.packed.scatter(this.array);
    this.meter.copied(this.packed.bytes);
  }
}
