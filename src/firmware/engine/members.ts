/** An operation's dealings with its members: it takes their descriptors, and sends completions. */
import { CALL_HEADER_BYTES } from "../abi/call-header.js";
import { CompletionWord, DescriptorFlag, DescriptorWord } from "../abi/descriptor.js";
import { FirmwareKind } from "../abi/record.js";
import { TableFlag } from "../abi/step-table.js";
import { Upcall } from "../abi/upcalls.js";
import { destroy, free } from "../arena.js";
import { algorithmOf, setNext } from "../call-header.js";
import { upcall } from "../host.js";
import { beginRecord, commitRecord } from "../port.js";
import { sourceOf } from "../record.js";
import { copyBytes, Words } from "../words.js";
import { attachBuffers } from "./fixed-count.js";
import { Operation } from "./operation.js";
import { allocateScratchWords } from "./scratch.js";
import { attachSegments, continuationOf, continues, deliverSegments } from "./variable-count.js";

export function descriptorOf(operation: Operation, member: i32): Words | null {
  return changetype<Words | null>(operation.descriptors[member]);
}

/** Carries out a member's Await step, and returns false if the member has not posted yet. */
export function awaitMember(operation: Operation, member: i32): bool {
  const descriptor = descriptorOf(operation, member);
  if (descriptor === null) return false;
  if (operation.isVariableCount) attachSegments(operation, member, descriptor);
  else attachBuffers(operation, member, descriptor);
  return true;
}

/** Carries out a member's Complete step, unless the member is to wait until the operation ends. */
export function completeMember(operation: Operation, member: i32): void {
  const descriptor = descriptorOf(operation, member);
  // Variable-count cells may refer to a member's input right up to the end.
  if (descriptor === null || operation.isVariableCount) return;
  if ((descriptor[DescriptorWord.Flags] & DescriptorFlag.CompletesAtEnd) === 0)
    complete(operation, member, descriptor, null);
}

/** Completes the members that are left when an operation ends. */
export function completeRemainingMembers(operation: Operation): void {
  const members = operation.table.members;
  // All results are built before any member is completed, because a member may reuse its input as
  // soon as it is, and another member's result may still refer to that input.
  const results = operation.isVariableCount ? deliverResults(operation) : null;
  for (let member = 0; member < members; member++) {
    const descriptor = descriptorOf(operation, member);
    if (descriptor === null) continue;
    const result = results !== null ? results.from(member * CompletionWord.Length) : null;
    complete(operation, member, descriptor, result);
  }
}

/** Passes a completion to the rank that posted the descriptor, and frees the result afterwards. */
export function onCompletion(completion: Words): void {
  upcall(Upcall.Handle, i32(completion.address));
  if (completion[CompletionWord.IsInPlace] === 0) free(completion[CompletionWord.Output]);
  free(completion[CompletionWord.OutputTable]);
}

function deliverResults(operation: Operation): Words {
  const members = operation.table.members;
  const results = allocateScratchWords(operation, members * CompletionWord.Length);
  retainMembers(operation);
  for (let member = 0; member < members; member++) {
    const descriptor = descriptorOf(operation, member);
    if (descriptor !== null)
      deliverSegments(operation, member, descriptor, results.from(member * CompletionWord.Length));
  }
  return results;
}

/** Decides which members must post the next fragment of a variable-count call. */
function retainMembers(operation: Operation): void {
  const table = operation.table;
  // Member 0 is decided last. In a host algorithm it runs this engine, so it must stay in the call
  // while anything continues, even if only other ranks' blocks are passing through.
  for (let member = table.members - 1; member >= 0; member--) {
    const isNeeded =
      continues(operation, table.buffer(member)) ||
      continues(operation, table.buffer(table.members + member)) ||
      (member === 0 && table.has(TableFlag.RunsOnRanks) && operation.later !== null);
    if (!isNeeded) continue;
    const later = continuationOf(operation);
    later.steps[member] = 1;
    later.members++;
  }
}

/** `result` has the output and its table in a variable-count call, and is otherwise null. */
function complete(
  operation: Operation,
  member: i32,
  descriptor: Words,
  result: Words | null,
): void {
  const output =
    result === null
      ? operation.bases[operation.table.members + member]
      : result[CompletionWord.Output];
  if ((descriptor[DescriptorWord.Flags] & DescriptorFlag.IsStaged) !== 0)
    free(descriptor[DescriptorWord.Input]);
  free(descriptor[DescriptorWord.InputTable]);

  const record = beginRecord(
    sourceOf(descriptor),
    FirmwareKind.Completion,
    4 * CompletionWord.Length,
  );
  const header = record.from(CompletionWord.CallHeader);
  const later = operation.later;
  copyBytes(header.address, operation.header.address, CALL_HEADER_BYTES);
  if (later !== null && later.steps[member] !== 0) setNext(header, algorithmOf(header));
  record[CompletionWord.Token] = descriptor[DescriptorWord.Token];
  record[CompletionWord.Context] = descriptor[DescriptorWord.Context];
  record[CompletionWord.StagedBytes] = descriptor[DescriptorWord.StagedBytes];
  record[CompletionWord.Output] = output;
  record[CompletionWord.OutputTable] = result === null ? 0 : result[CompletionWord.OutputTable];
  record[CompletionWord.IsInPlace] = i32(output === descriptor[DescriptorWord.Output]);
  commitRecord();
  operation.descriptors[member] = 0;
  destroy(descriptor);
}
