/** Compiles a schedule to the step table that the firmware runs: see firmware/abi/step-table.ts. */
import type { Topology } from "../../fabric/topology.js";
import { SpanWord, StepWord, TableWord } from "../../firmware/abi/step-table.js";
import type { Port } from "../../nic/port.js";
import { Action, type Schedule, SIGNAL_TAG, type Span } from "./schedule.js";

/** Returns the thread to which a message with this tag goes, if it is meant for `endpoint`. */
export function firstHopTo(topology: Topology, endpoint: number, tag: number): number {
  return tag === SIGNAL_TAG ? topology.agentFor(endpoint) : endpoint;
}

/**
 * Returns the address of a new table, which the firmware frees. `endpoints` has the thread of each
 * participant, and `flags` is a set of `TableFlag`s.
 */
export function compileSchedule(
  { memory, arena, topology }: Pick<Port, "memory" | "arena" | "topology">,
  { members, pieces, steps, buffers }: Schedule,
  endpoints: readonly number[],
  flags: number,
): number {
  const firstStep = TableWord.Length + buffers.length * SpanWord.Length;
  let successor = firstStep + steps.length * StepWord.Length;
  const length = steps.reduce((words, step) => words + step.successors.length, successor);
  const address = arena.allocate(4 * length);
  const words = new Int32Array(memory.buffer, address, length);
  const writeSpan = (at: number, { buffer, first, cells }: Span): void => {
    words[at + SpanWord.Buffer] = buffer;
    words[at + SpanWord.First] = first;
    words[at + SpanWord.Cells] = cells;
  };

  words[TableWord.Members] = members;
  words[TableWord.Pieces] = pieces;
  words[TableWord.Buffers] = buffers.length;
  words[TableWord.Steps] = steps.length;
  words[TableWord.Flags] = flags;
  buffers.forEach((buffer, i) => writeSpan(TableWord.Length + i * SpanWord.Length, buffer));
  for (const step of steps) {
    const at = firstStep + step.index * StepWord.Length;
    const hasPeer = step.action === Action.Send || step.action === Action.Receive;
    words[at + StepWord.Action] = step.action;
    words[at + StepWord.Peer] = step.peer;
    words[at + StepWord.Endpoint] = hasPeer
      ? firstHopTo(topology, endpoints[step.peer], step.tag)
      : 0;
    words[at + StepWord.Tag] = step.tag;
    words[at + StepWord.Dependencies] = step.dependencies;
    words[at + StepWord.FirstSuccessor] = successor;
    for (const { index } of step.successors) words[successor++] = index;
    words[at + StepWord.EndOfSuccessors] = successor;
    words[at + StepWord.IsAcross] = Number(step.left.across);
    writeSpan(at + StepWord.Target, step.target);
    writeSpan(at + StepWord.Left, step.left);
    writeSpan(at + StepWord.Right, step.right);
  }
  return address;
}
