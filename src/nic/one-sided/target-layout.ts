/**
 * The layout of a non-contiguous access at its target. It is a nest of strided loops, so a request
 * carries a few words however many pieces there are. Whoever accesses the target's memory turns it
 * into a gather/scatter list (memory/lists.ts). All lengths are in bytes.
 */
import { type Cursor, cursorAt, ListWriter, type Pieces } from "../../memory/lists.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { Subarray } from "../../memory/runs.js";

export interface TargetLayout {
  /** The length of each contiguous block. */
  readonly block: number;
  /** The loops over the blocks, the innermost first. There is at least one. */
  readonly loops: readonly { readonly count: number; readonly stride: number }[];
}

/** Returns where a subarray's first element lies, and its layout unless it is contiguous. */
export function locateSubarray(
  { shape, start, size }: Subarray,
  width: number,
): { offset: number; layout: TargetLayout | undefined } {
  const loops = [];
  let offset = 0;
  let block = width;
  for (let dim = shape.length - 1, stride = width; dim >= 0; stride *= shape[dim--]) {
    offset += start[dim] * stride;
    if (stride === block) block *= size[dim];
    else if (size[dim] > 1) loops.push({ count: size[dim], stride });
  }
  return { offset, layout: loops.length === 0 ? undefined : { block, loops } };
}

/** The distance from the layout's first byte to the end of its last. */
export function extentOf({ block, loops }: TargetLayout): number {
  return loops.reduce((extent, { count, stride }) => extent + (count - 1) * stride, block);
}

/** Lists `bytes` of the layout that begins at `address`, from `position` along it. */
export function piecesOfLayout(
  memory: NodeMemory,
  address: number,
  { block, loops }: TargetLayout,
  position: number,
  bytes: number,
): Pieces {
  const list = new ListWriter();
  const [inner] = loops;
  for (const end = position + bytes; position < end;) {
    const within = position % block;
    let index = (position - within) / block;
    const leftInLoop = inner.count - (index % inner.count);
    let at = address + within;
    for (const { count, stride } of loops) {
      at += (index % count) * stride;
      index = Math.floor(index / count);
    }
    const length = Math.min(block - within, end - position);
    const count = length < block ? 1 : Math.min(leftInLoop, Math.floor((end - position) / block));
    list.add(at, length, count, inner.stride);
    position += length * count;
  }
  return list.of(memory.bytes);
}

/** Returns a cursor over node memory from `address` on, along the layout if there is one. */
export function cursorFrom(
  memory: NodeMemory,
  address: number,
  layout?: TargetLayout,
  position = 0,
  bytes = 0,
): Cursor {
  if (layout === undefined) return cursorAt(memory.buffer, { address, isList: false });
  return piecesOfLayout(memory, address, layout, position, bytes).cursor();
}
