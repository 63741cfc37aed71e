/** Packs what a rank hands to the application: the results of a service, and what it emits. */
import type { NodeMemory } from "../../memory/node-memory.js";
import type { CloneError } from "../../messaging/serialization/place.js";
import { badCall, type Caller, refuseUnusable } from "../../runtime/arguments.js";
import { isView } from "../../runtime/views/array-view.js";
import { isSharedMemory, Packer } from "./packed-values.js";

/** A `Packer` that takes views, and whose errors are those of an MPI call. */
export class RankPacker extends Packer {
  /**
   * The program's own shared memory stays shared if `canShare`, which is false if the values go to
   * other processes. An array in node memory is always copied.
   */
  constructor(
    private readonly caller: Caller,
    memory: NodeMemory,
    canShare: boolean,
  ) {
    const takeHostObject = (object: object): boolean =>
      canShare && isSharedMemory(object) && !isNodeMemory(object, memory);
    super({ root: "value", checkArray: refuseUnusable, takeHostObject });
  }

  override add(value: unknown): this {
    try {
      return super.add(isView(value) ? value.toArray() : value);
    } catch (error) {
      const { message, cause } = error as CloneError;
      throw badCall(this.caller, `the value must be one that can be cloned (${message})`, cause);
    }
  }
}

function isNodeMemory(object: object, memory: NodeMemory): boolean {
  // Each allocation has a buffer object of its own, which is as long as the whole of node memory.
  const buffer = ArrayBuffer.isView(object) ? object.buffer : (object as SharedArrayBuffer);
  return buffer.byteLength === memory.buffer.byteLength;
}
