/** Converts the data of a module's packet to bytes and back, for both ranks and agents. */
import { isTypedArray, sizeOf, type TypedArray } from "../memory/elements.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { type DataType, elementBytes, Form, newArray, typeOfArray } from "../messaging/datatype.js";
import { decodeValue, flatten, serializeWithClasses } from "../messaging/serialization/values.js";
import type { Port } from "../nic/port.js";
import type { ModuleHeader } from "./wire.js";

export interface Payload {
  type: DataType;
  array: TypedArray;
}

export function packetPayloadOf(
  data: unknown,
  encode = (value: unknown): Uint8Array => flatten(serializeWithClasses(value)),
): Payload {
  if (isTypedArray(data)) return { type: typeOfArray(data), array: data };
  if (typeof data === "number") return { type: Form.Number, array: Float64Array.of(data) };
  return { type: Form.Value, array: encode(data) };
}

/** Decodes the payload in the header's block. The result shares no memory with the block. */
export function packetDataOf(memory: NodeMemory, { type, block, bytes }: ModuleHeader): unknown {
  const array = newArray(type, bytes / elementBytes(type));
  memory.copyOut(array, 0, block, bytes);
  if (type === Form.Number) return array[0];
  return type === Form.Value ? decodeValue(array) : array;
}

/** Copies a payload to a new block of node memory, and makes the header describe that block. */
export function store(port: Port, header: ModuleHeader, { type, array }: Payload): void {
  header.type = type;
  header.bytes = sizeOf(array);
  header.block = port.arena.allocate(header.bytes);
  port.memory.copyIn(header.block, array, 0, header.bytes);
}
