import { Call } from "../../collectives/call.js";
import { NO_ALGORITHM } from "../../collectives/call-header.js";
import { Collective } from "../../collectives/collective.js";
import { nameOfPurpose } from "../../collectives/purposes.js";
import { CommContext } from "../../comm/comm-context.js";
import { Service, serviceContext } from "../../comm/context-ids.js";
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { bytesOf } from "../../memory/node-memory.js";
import { Form, partOf, prefixOf, typeOfArray } from "../../messaging/datatype.js";
import type { Serialized } from "../../messaging/serialization/format.js";
import {
  badArgument,
  checkedSerialization,
  checkInto,
  checkOptions,
  checkUsable,
  overlaps,
  privateCopy,
} from "../arguments.js";
import { serializeEach } from "../collective-calls/operands.js";
import type { Membership } from "../membership.js";
import { SerializedBy } from "../point-to-point/payloads.js";
import { RuntimePurpose } from "../purposes.js";
import type { Task } from "../task.js";
import { PROC_NULL } from "../types.js";
import { isView } from "../views/array-view.js";
import { Packing } from "../views/packing.js";
import { NeighborTask, tagOf } from "./neighbor-task.js";

const OPTIONS = ["into"];

type Kind = Collective.allgather | Collective.alltoall;

/** A `Call` that errors refer to by the neighbour collective's name. */
class NeighborCall extends Call {
  override get name(): string {
    return (this.blocking ? "" : "i") + nameOfPurpose(this.purpose);
  }
}

/**
 * One rank's neighbour collectives on a Cartesian communicator. Each is one send and one receive on
 * each *side* of the rank. Side 2d faces the neighbour before it in dimension d, and side 2d + 1
 * the neighbour after, so a message that leaves by side s arrives by its receiver's side s ^ 1.
 */
export class Neighborhood {
  /**
   * The communicator's ranks under a separate context, which no receive of the program's can match.
   */
  private readonly channel: CommContext;

  constructor(
    private readonly membership: Membership,
    /** The neighbour's rank on each side, or `PROC_NULL` where there is none. */
    private readonly neighbors: readonly number[],
  ) {
    const { context, rank, worldRanks } = membership.comm;
    const own = serviceContext(context, Service.Neighbors);
    this.channel = new CommContext(own, rank, worldRanks, membership.session.port.topology);
  }

  start(kind: Kind, blocking: boolean, data: unknown, options?: { into?: unknown }): Task {
    const { session, comm } = this.membership;
    const call = new NeighborCall(blocking, session.port.self, comm, false);
    call.collective = kind;
    call.detail = call.purpose =
      kind === Collective.allgather
        ? RuntimePurpose.neighborAllgather
        : RuntimePurpose.neighborAlltoall;
    this.membership.checkOpen(call.name);
    checkOptions(call, options, OPTIONS);
    const into = options?.into;
    if (!isView(data) && !isView(into)) return this.exchange(call, data, into);
    const packing = new Packing(call, data, into);
    return packing.after(this.exchange(call, packing.data, packing.into));
  }

  private exchange(call: Call, data: unknown, into: unknown): Task {
    const { channel, neighbors } = this;
    const { session, comm } = this.membership;
    const { blocking } = call;
    call.into = checkInto(call, into);
    checkUsable(call, "the data", data);
    const outgoing = isTypedArray(data)
      ? this.cutArray(call, data)
      : this.serialize(call, data).map((value) => new SerializedBy(() => value));
    // Serializing runs the value's getters, which may have freed the communicator.
    this.membership.checkOpen(call.name);

    // The call takes the communicator's next sequence number, so that the checks for mismatched
    // collectives cover it like any other.
    const callHeader = call.headerFor(NO_ALGORITHM);
    comm.enter(callHeader);
    const tag = tagOf(callHeader);
    const sends = neighbors.map((neighbor, side) =>
      session.messages.isend("isend", channel, outgoing[side], neighbor, { tag }),
    );
    const receives = new Array<Task>(neighbors.length);
    // In a periodic dimension of length 1 or 2, both neighbours are the same rank, and its two
    // messages match in the order sent. The receives are therefore posted in the order of the sides
    // by which the messages left.
    for (const leftBy of neighbors.keys()) {
      const side = leftBy ^ 1;
      const into = isTypedArray(call.output) ? blockOf(call.output, side, call.count) : undefined;
      if (into && !call.into && neighbors[side] === PROC_NULL) bytesOf(into).fill(0);
      receives[side] = session.messages.irecv("irecv", channel, neighbors[side], { into });
    }
    return new NeighborTask(this.membership, callHeader, blocking, neighbors, sends, receives, () =>
      resultOf(call, receives),
    );
  }

  /** Returns the block to send on each side, and reserves the call's output. */
  private cutArray(call: Call, array: TypedArray): TypedArray[] {
    const sides = this.neighbors.length;
    const isCut = call.collective === Collective.alltoall;
    const count = isCut && array.length > 0 ? array.length / sides : array.length;
    if (!Number.isInteger(count)) {
      const right = `a multiple of the ${sides} neighbours`;
      throw badArgument(call, "the array's length", array.length, right);
    }
    call.setType(typeOfArray(array), count);
    const output = call.reserveOutput(sides * call.count);
    const input = overlaps(array, output) ? privateCopy(array) : array;
    return this.neighbors.map((_, side) => (isCut ? blockOf(input, side, call.count) : input));
  }

  /**
   * Returns the serialized value to send on each side. All are serialized before any is sent, so
   * that the program can catch the error for a bad one and go on.
   */
  private serialize(call: Call, data: unknown): Serialized[] {
    const sides = this.neighbors.length;
    call.setType(Form.Value, 0);
    // Values cannot fill a typed array, and `reserveOutput` throws the error that says so.
    if (call.into !== undefined) call.reserveOutput(0);
    if (call.collective === Collective.allgather) {
      return new Array<Serialized>(sides).fill(checkedSerialization(call, data));
    }
    if (Array.isArray(data) && data.length === sides) return serializeEach(call, data);
    throw badArgument(call, "the data", data, `a typed array, or an Array of ${sides} values`);
  }
}

function blockOf(array: TypedArray, side: number, count: number): TypedArray {
  return partOf(array, side * count, count);
}

function resultOf({ output, outputLength }: Call, receives: readonly Task[]): unknown {
  const blocks = receives.map((receive) => receive.wait());
  return isTypedArray(output) ? prefixOf(output, outputLength) : blocks;
}
