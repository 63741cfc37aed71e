/**
 * Reads the contents of a checkpoint in format version 1, which V8 serialised. The serialised part,
 * the *skeleton*, leaves out the bytes of typed arrays. Those follow it in the file, in the order
 * in which the skeleton refers to the arrays.
 */
import { deserialize, Deserializer } from "node:v8";
import { bytesOf } from "../memory/node-memory.js";
import { type ByteRange, VIEW_KINDS } from "../messaging/serialization/format.js";
import { encodeValue } from "../messaging/serialization/values.js";
import { createView } from "../messaging/serialization/view-table.js";
import type { Contents, Skeleton } from "./contents.js";

class SkeletonReader extends Deserializer {
  readonly buffers: ByteRange[] = [];

  _readHostObject(): object {
    const kind = VIEW_KINDS[this.readUint32()];
    const buffer = new ArrayBuffer(this.readDouble());
    this.buffers.push({ buffer, byteOffset: 0, byteLength: buffer.byteLength });
    return createView(kind, buffer, 0);
  }
}

export function openVersion1(skeleton: Uint8Array): Skeleton {
  const reader = new SkeletonReader(skeleton);
  reader.readHeader();
  const contents = reader.readValue() as Contents;
  const assemble = (): Contents => {
    for (const message of contents.queues.flatMap(({ messages }) => messages)) {
      if (message.form === "value") message.data = encodeValue(deserialize(bytesOf(message.data)));
    }
    return contents;
  };
  return { buffers: reader.buffers, assemble };
}
