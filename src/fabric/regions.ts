/**
 * A node's table of registered RDMA regions, which are the only parts of its memory that other
 * nodes can reach.
 *
 *   entry   | key | address | bytes | whether the address is that of a list (memory/lists.ts) |
 *   key     | generation: 11 bits | entry index: 20 bits |
 *
 * The thread that registers a region writes its entry, and publishes it with an atomic store of the
 * key. The generation makes an old key invalid once its entry has been reused. The word at
 * REGION_CURSOR counts the entries that the node's threads have taken, with an atomic add.
 */
import { MpiError } from "../errors.js";
import { REGION_CURSOR, REGION_TABLE } from "../memory/layout.js";

const INDEX_BITS = 20;
const MAX_REGIONS = 1 << INDEX_BITS;
const GENERATIONS = 2047;
const CURSOR = REGION_CURSOR >> 2;

const KEY = 0;
const ADDRESS = 1;
const BYTES = 2;
const IS_LIST = 3;

function indexOf(key: number): number {
  return key & (MAX_REGIONS - 1);
}

function entryOf(key: number): number {
  return (REGION_TABLE >> 2) + 4 * indexOf(key);
}

/** The address of the `bytes` at `offset` in a region. It throws for a wrong key or range. */
export function resolveRegion(
  u32: Uint32Array,
  key: number,
  offset: number,
  bytes: number,
): number {
  const entry = entryOf(key);
  if (key === 0 || indexOf(key) >= u32[CURSOR] || Atomics.load(u32, entry + KEY) !== key) {
    throw new MpiError("ERR_MPI_ARGUMENT", `RDMA refused: no region has the key ${key}`);
  }
  const length = u32[entry + BYTES];
  if (!(offset >= 0 && bytes >= 0 && offset + bytes <= length)) {
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      `RDMA refused: ${bytes} bytes at offset ${offset} lie outside a region of ${length}`,
    );
  }
  return u32[entry + ADDRESS] + offset;
}

/**
 * The address of the gather/scatter list that a region consists of, or 0 if the region is
 * contiguous. Offsets in such a region count along the list's pieces. The key must be valid.
 */
export function listOfRegion(u32: Uint32Array, key: number): number {
  return u32[entryOf(key) + IS_LIST] === 1 ? u32[entryOf(key) + ADDRESS] : 0;
}

/** Registers and deregisters one thread's regions. The thread reuses the entries that it frees. */
export class Regions {
  private readonly retiredKeys: number[] = [];

  constructor(private readonly u32: Uint32Array) {}

  register(address: number, bytes: number, isList = false): number {
    const old = this.retiredKeys.pop() ?? this.freshIndex();
    const generation = ((old >> INDEX_BITS) % GENERATIONS) + 1;
    const key = (generation << INDEX_BITS) | indexOf(old);
    const entry = entryOf(key);
    this.u32[entry + ADDRESS] = address;
    this.u32[entry + BYTES] = bytes;
    this.u32[entry + IS_LIST] = Number(isList);
    Atomics.store(this.u32, entry + KEY, key);
    return key;
  }

  deregister(key: number): void {
    Atomics.store(this.u32, entryOf(key) + KEY, 0);
    this.retiredKeys.push(key);
  }

  private freshIndex(): number {
    const index = Atomics.add(this.u32, CURSOR, 1);
    if (index < MAX_REGIONS) return index;
    throw new MpiError(
      "ERR_MPI_NO_MEMORY",
      `a node can have at most ${MAX_REGIONS} large messages in flight to other nodes`,
    );
  }
}
