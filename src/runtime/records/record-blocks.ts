/**
 * A record in a variable-count collective. The call moves bytes, and each of its blocks is
 *
 *   | length of the description: uint32 | description | rows of field 0 | rows of field 1 | ... |
 *
 * The description is the JSON of the fields' names and types. It lets a receiver check that the
 * ranks agree, and tells the receivers of a scatterv what they are getting. The blocks are never
 * assembled on the sender: the call's input is a list of ranges of the program's own arrays.
 */
import type { Call } from "../../collectives/call.js";
import { Collective } from "../../collectives/collective.js";
import { inputOf } from "../../collectives/private-blocks.js";
import { MpiError } from "../../errors.js";
import type { TypedArray } from "../../memory/elements.js";
import { bytesOf, memcpy } from "../../memory/node-memory.js";
import { type DataType, elementBytes, Form } from "../../messaging/datatype.js";
import { uint32At } from "../../messaging/serialization/bytes.js";
import { badCall, type Caller } from "../arguments.js";
import { isView } from "../views/array-view.js";
import {
  checkIntoRecord,
  type Column,
  columnsOf,
  commonLength,
  describeFields,
  type Field,
  fieldsAgree,
  filledRecord,
} from "./fields.js";

const LENGTH_BYTES = 4;

/** The fields of a block, in the order in which their rows follow its `head`. */
interface Layout {
  readonly head: Uint8Array;
  readonly fields: readonly Field[];
}

interface Block extends Layout {
  readonly rows: number;
  /** The bytes that follow the head. */
  readonly body: Uint8Array;
}

function headOf(fields: readonly Field[]): Uint8Array {
  const description = JSON.stringify(fields.map(({ name, type }) => [name, type]));
  const head = Buffer.allocUnsafe(LENGTH_BYTES + Buffer.byteLength(description));
  head.writeUInt32LE(head.write(description, LENGTH_BYTES));
  return head;
}

function rowBytesOf(fields: readonly Field[]): number {
  return fields.reduce((sum, { type }) => sum + elementBytes(type), 0);
}

/** A call's data and `into`, at least one of which is a record. It stands in for the data. */
export class RecordArguments {
  /** This is undefined on a rank that only receives. */
  readonly own: { head: Uint8Array; fields: readonly Column[] } | undefined;
  readonly length: number;
  readonly into: readonly Column[] | undefined;

  constructor(caller: Caller, record: object | undefined, into: unknown) {
    const fields = record && columnsOf(caller, "the data", record);
    this.into = checkIntoRecord(caller, into, fields);
    this.own = fields && { head: headOf(fields), fields };
    this.length = fields === undefined ? 0 : commonLength(caller, fields);
  }

  /** Sets the call's input to blocks that have these numbers of rows. */
  setInput(call: Call, counts: readonly number[]): void {
    if (this.own === undefined) throw new Error("a rank that gives data has no record");
    const { head, fields } = this.own;
    if (commonLength(call, fields) !== this.length)
      throw badCall(call, "a getter in counts resized the data");
    const arrays = fields.map(({ data }) => (isView(data) ? data.toArray() : data));
    let end = 0;
    const blocks = counts.map((rows) => {
      const first = (end += rows) - rows;
      const buffers = arrays.map(({ buffer, byteOffset, BYTES_PER_ELEMENT: size }) => ({
        buffer,
        byteOffset: byteOffset + first * size,
        byteLength: rows * size,
      }));
      return { head, buffers: rows === 0 ? [] : buffers };
    });
    const rowBytes = rowBytesOf(fields);
    call.setType(Form.Record, 0);
    call.input = inputOf(blocks);
    call.counts = counts.map((rows) => head.length + rows * rowBytes);
  }
}

/** `expected` saves parsing the description, if the block has the same one. */
function readBlock(bytes: Uint8Array, expected: Layout | undefined): Block {
  const head = bytes.subarray(0, LENGTH_BYTES + uint32At(bytes, 0));
  const isExpected = expected !== undefined && Buffer.compare(head, expected.head) === 0;
  const fields = isExpected ? expected.fields : fieldsIn(head);
  const body = bytes.subarray(head.length);
  return { head, fields, body, rows: body.length / rowBytesOf(fields) };
}

function fieldsIn(head: Uint8Array): Field[] {
  const description = Buffer.from(head.subarray(LENGTH_BYTES)).toString();
  return (JSON.parse(description) as [string, DataType][]).map(([name, type]) => ({ name, type }));
}

function copyRows(
  { fields, rows, body }: Block,
  field: Field,
  target: Uint8Array,
  at: number,
): void {
  let start = 0;
  for (let i = 0; fields[i].name !== field.name; i++) start += rows * elementBytes(fields[i].type);
  const size = elementBytes(field.type);
  memcpy(target, at * size, body.subarray(start, start + rows * size));
}

/** Joins the blocks that a finished call has received. `data` is what the call was given. */
export function recordResultOf(call: Call, data: unknown, worldRanks: readonly number[]): unknown {
  const { own, into } =
    data instanceof RecordArguments ? data : { own: undefined, into: undefined };
  const output = call.output as Uint8Array;
  let end = 0;
  const blocks = (call.outputCounts ?? []).map((bytes) =>
    readBlock(output.subarray(end, (end += bytes)), own),
  );
  const { fields } = own ?? blocks[0];
  blocks.forEach((block, sender) => {
    if (block.fields === fields || fieldsAgree(block.fields, fields)) return;
    throw new MpiError(
      "ERR_MPI_MISMATCH",
      `ranks disagree on a record's fields: rank ${call.worldRank} called ${call.name} with ` +
        `${describeFields(fields)}, but rank ${worldRanks[sender]} with ${describeFields(block.fields)}`,
    );
  });
  const counts = blocks.map(({ rows }) => rows);
  const length = counts.reduce((sum, rows) => sum + rows);
  const record = filledRecord(call, fields, length, into, (array: TypedArray, field) => {
    const target = bytesOf(array);
    for (let i = 0, at = 0; i < blocks.length; at += counts[i++])
      copyRows(blocks[i], field, target, at);
  });
  return call.collective === Collective.scatterv ? record : { data: record, counts };
}
