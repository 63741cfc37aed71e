import { isTypedArray, sizeOf } from "../memory/elements.js";
import type { Pieces } from "../memory/lists.js";
import { Form, typeOfArray } from "../messaging/datatype.js";
import type { Send } from "../messaging/message.js";
import { EAGER_BYTES } from "../messaging/messenger.js";
import { tryStaging } from "../messaging/transfers/staging.js";
import type { Port } from "../nic/port.js";
import { type Caller, checkedEncoding, checkUsable, overlaps, privateCopy } from "./arguments.js";
import { isView } from "./views/array-view.js";

/** Turns a program's data into the bytes that a send points at. */
export class Payloads {
  private readonly numberBox = new Float64Array(1);

  constructor(private readonly port: Port) {}

  /** Only a view of node memory can be a list. */
  mustPack(data: unknown): boolean {
    return isView(data) && !this.port.memory.holds(data.array);
  }

  load(caller: Caller, send: Send, data: unknown): void {
    checkUsable(caller, "the data", data);
    // A sendrecv whose receive was refused leaves its list behind.
    this.clear(send);
    let array;
    if (isView(data)) {
      send.type = typeOfArray(data.array);
      if (!this.mustPack(data)) return this.sendFromList(send, data.pieces);
      array = data.toArray();
    } else if (isTypedArray(data)) {
      array = data;
      send.type = typeOfArray(data);
    } else if (typeof data === "number") {
      array = this.numberBox;
      array[0] = data;
      send.type = Form.Number;
    } else {
      array = checkedEncoding(caller, data);
      send.type = Form.Value;
    }
    send.bytes = sizeOf(array);
    send.address = this.port.memory.addressOf(array);
    send.array = send.address === 0 ? array : null;
  }

  /** Copies a private payload to where the receiver can take it while this rank computes. */
  stage(send: Send): number {
    const { port } = this;
    if (send.array === null || send.bytes <= EAGER_BYTES) return 0;
    send.address = tryStaging(port, send.bytes);
    if (send.address === 0) return 0;
    port.memory.copyIn(send.address, send.array, 0, send.bytes);
    send.array = null;
    return send.address;
  }

  /** Lets go of a finished send's data. */
  clear(send: Send): void {
    if (send.isList) this.port.arena.free(send.address);
    send.isList = false;
    send.array = null;
  }

  private sendFromList(send: Send, pieces: Pieces): void {
    send.address = pieces.writeList(this.port);
    send.bytes = pieces.bytes;
    send.array = null;
    send.isList = true;
  }
}

/** The data, or a copy of it if the receive would overwrite it while it is being sent. */
export function apartFrom(caller: Caller, data: unknown, into: unknown): unknown {
  checkUsable(caller, "the data", data);
  // Two views of one array are the two faces of a halo, and the program keeps those apart.
  if (isView(data) && (data === into || (isTypedArray(into) && overlaps(data.array, into))))
    return data.toArray();
  if (isView(into)) into = into.array;
  if (!isTypedArray(data) || !isTypedArray(into) || sizeOf(data) <= EAGER_BYTES) return data;
  return overlaps(data, into) ? privateCopy(data) : data;
}
