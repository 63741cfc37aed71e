/** V8's serialisation of a value, for comparing values and never for reading back. */
import { DefaultSerializer } from "node:v8";

/** Node calls this hook for each SharedArrayBuffer, which thus counts only as being there. */
class SharedMemorySerializer extends DefaultSerializer {
  _getSharedArrayBufferId(): number {
    return 0;
  }
}

/** It throws for a value that has no bytes to compare, such as a Blob. */
export function v8BytesOf(value: unknown): Buffer {
  const serializer = new SharedMemorySerializer();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}
