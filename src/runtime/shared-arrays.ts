/** The collective part of `allocShared`, which gives the ranks of each node one array. */
import { Collective } from "../collectives/collective.js";
import { MpiError } from "../errors.js";
import type { TypedArray } from "../memory/elements.js";
import { NO_PAGE, PageHeap } from "../memory/page-heap.js";
import { SharedBlock } from "../memory/shared-block.js";
import { checkArrayShape, noRoomFor } from "./allocations.js";
import type { Membership } from "./membership.js";
import { RuntimePurpose } from "./purposes.js";

/** What each rank tells the others, as float64s. Only the first rank of a node fills them in. */
enum Field {
  /** The first page of the node's array, or `NO_PAGE` if there was no room for it. */
  Page,
  AvailableBytes,
  /** The number of fields. */
  Length,
}

export function allocShared(membership: Membership, Type: unknown, length: unknown): TypedArray {
  const { session, comm, collectives } = membership;
  const { port } = session;
  const caller = membership.callerOf("allocShared");
  const shape = checkArrayShape(caller, Type, length);
  const { bytes } = shape;

  // No rank allocates until all have called, as an array that they have yet to release may be in
  // the way.
  const mine = `${shape.Known.name}, ${shape.length}`;
  const all = collectives.runFor(
    RuntimePurpose.allocShared,
    Collective.allgather,
    mine,
  ) as string[];
  const other = all.findIndex((theirs) => theirs !== all[0]);
  if (other >= 0) {
    const [first, second] = [0, other].map(
      (rank) => `rank ${comm.worldRanks[rank]} called allocShared(${all[rank]})`,
    );
    const message = `ranks disagree on the shared array's type or length: ${first}, but ${second}`;
    session.supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
  }

  const locals = [...comm.worldRanks.keys()].filter((rank) => port.isLocal(comm.worldRanks[rank]));
  const offer = new Float64Array(Field.Length);
  if (comm.rank === locals[0]) {
    offer[Field.Page] = SharedBlock.allocate(port.memory, bytes, locals.length);
    offer[Field.AvailableBytes] = new PageHeap(port.memory.i32).availableBytes;
  }
  const offers = collectives.runFor(RuntimePurpose.allocShared, Collective.allgather, offer);
  const field = (rank: number, which: Field): number =>
    (offers as Float64Array)[rank * Field.Length + which];

  const page = field(locals[0], Field.Page);
  const block = page === NO_PAGE ? undefined : new SharedBlock(port.memory.i32, page, bytes);
  const short = comm.worldRanks.findIndex((_, rank) => field(rank, Field.Page) === NO_PAGE);
  if (block !== undefined && short < 0) return session.allocations.adopt(shape, block);
  // Every rank throws, so that a program that catches the error stays in step.
  block?.release();
  const node = `node ${port.topology.nodeOf(comm.worldRanks[short])}`;
  throw noRoomFor(caller, shape, node, field(short, Field.AvailableBytes));
}
