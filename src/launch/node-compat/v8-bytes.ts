/**
 * Serialises a job's `data` with V8, for the digest by which a checkpoint identifies its job. The
 * bytes are only compared, and never deserialised.
 */
import { DefaultSerializer } from "node:v8";

/**
 * Node calls the undocumented hook below for each SharedArrayBuffer. With a constant id, the bytes
 * record that there is such a buffer, but not which one or what it holds.
 */
class SharedMemorySerializer extends DefaultSerializer {
  _getSharedArrayBufferId(): number {
    return 0;
  }
}

/** Returns the serialised value. It throws for a value that V8 cannot serialise, such as a Blob. */
export function v8BytesOf(value: unknown): Buffer {
  const serializer = new SharedMemorySerializer();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}
