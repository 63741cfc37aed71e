/**
 * Packs a call's arguments and a map's items. The caller's thread copies a long array once at most,
 * and one in `transfer` not at all. If several ranks need it, one of them makes the other copies.
 */
import { types } from "node:util";
import { MessagePort, type TransferListItem } from "node:worker_threads";
import { MpiError } from "../../errors.js";
import { withOwnBuffer } from "../../messaging/serialization/values.js";
import { cannotClone, isForStructuredClone } from "../job/job-data.js";
import { badOption } from "../job/options.js";
import {
  buffersOf,
  isPrimitive,
  isSharedMemory,
  isWholeBuffer,
  type Packed,
  Packer,
  unpackValues,
} from "../threads/packed-values.js";
import { holdInPort, takeFromPort } from "../threads/port-held.js";
import type { AllArguments, RankArguments } from "./protocol.js";

const NOTHING_MOVED: ReadonlySet<unknown> = new Set();

function isHostObject(object: object): boolean {
  if (isSharedMemory(object)) return true;
  if (!types.isProxy(object) && object instanceof MessagePort)
    throw new Error("a MessagePort can only be moved, by the transfer option of a call");
  return (
    !ArrayBuffer.isView(object) && !types.isArrayBuffer(object) && isForStructuredClone(object)
  );
}

export function itemPacker(): Packer {
  return new Packer({ root: "item", takeHostObject: isHostObject });
}

export function packItems(items: readonly unknown[]): Packed {
  return items.reduce<Packer>((packer, item) => packer.add(item), itemPacker()).finish();
}

/**
 * Returns the arguments of each of `ranks`, as they are now, and detaches what `transfer` lists. If
 * it throws, nothing has been detached.
 */
export function packArguments(
  args: unknown,
  ranks: readonly number[],
  transfer: readonly TransferListItem[] = [],
): AllArguments {
  const moved = transfer.length === 0 ? NOTHING_MOVED : new Set<unknown>(transfer);
  let all: RankArguments[];
  if (typeof args === "function") {
    const argsOf = args as (rank: number) => unknown;
    all = ranks.map((rank) => packOne(`args(${rank})`, argsOf(rank), moved));
  } else {
    const common = packOne("args", args, moved);
    all = ranks.map(() => common);
  }
  if (moved.size === 0) return all;
  const handles = all.flatMap((own) => own.handles);
  if (new Set(handles).size < handles.length) {
    const advice = "Make args a function of the rank, and give each rank its own";
    const message = `only a buffer can be transferred to several ranks. ${advice}`;
    throw new MpiError("ERR_MPI_ARGUMENT", message);
  }
  try {
    return holdInPort(all, [...new Set([...transfer, ...transferListOf(all)])]);
  } catch (cause) {
    const message = `transfer lists something that cannot be moved (${(cause as Error).message})`;
    throw new MpiError("ERR_MPI_ARGUMENT", message, { cause });
  }
}

function packOne(root: string, args: unknown, moved: ReadonlySet<unknown>): RankArguments {
  if (!Array.isArray(args)) throw badOption(root, args, "an Array of the function's arguments");
  const handles: TransferListItem[] = [];
  const takeHostObject = (object: object): boolean => {
    if (!moved.has(object) || types.isArrayBuffer(object)) return isHostObject(object);
    handles.push(object as TransferListItem);
    return true;
  };
  const packer = new Packer({ root, takeHostObject, moved });
  try {
    // Arguments that are objects may refer to each other, so they are encoded as one Array.
    for (const value of args.every(isPrimitive) ? args : [args]) packer.add(value);
    return { packed: packer.finish(), handles };
  } catch (error) {
    throw cannotClone("each argument", error);
  }
}

export function argumentsOf(own: RankArguments | MessagePort): unknown[] {
  const { packed } = own instanceof MessagePort ? (takeFromPort(own) as RankArguments) : own;
  const values = unpackValues(packed);
  return packed.encoded === undefined ? values : (values[0] as unknown[]);
}

export function transferListOf(all: AllArguments): TransferListItem[] {
  if (all instanceof MessagePort) return [all];
  return [...new Set(all.flatMap(({ packed, handles }) => [...buffersOf(packed), ...handles]))];
}

/** Whether some buffer is needed by two ranks, and so cannot simply be moved. */
export function sharesBuffers(all: readonly RankArguments[]): boolean {
  if (all.every(({ packed }) => packed.separate === undefined)) return false;
  const buffers = all.flatMap(({ packed }) => buffersOf(packed));
  return new Set(buffers).size < buffers.length;
}

/**
 * Gives each rank buffers of its own, and returns a port that holds each rank's arguments. The
 * first rank that needs all of a buffer keeps the original.
 */
export function divideArguments(given: AllArguments): MessagePort[] {
  const all = given instanceof MessagePort ? (takeFromPort(given) as RankArguments[]) : given;
  const taken = new Set<ArrayBufferLike>();
  const divided = all.map(({ packed, handles }) => {
    const separate = new Map(packed.separate);
    for (const [number, range] of separate) {
      if (isWholeBuffer(range) && !taken.has(range.buffer)) taken.add(range.buffer);
      else separate.set(number, withOwnBuffer(range));
    }
    return { packed: { ...packed, separate }, handles };
  });
  return divided.map((own) => holdInPort(own, transferListOf([own])));
}
