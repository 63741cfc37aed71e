/** Runs an operation's step table once, beginning each step as soon as its dependencies allow. */
import { Action, StepWord } from "../abi/step-table.js";
import { Words } from "../words.js";
import { copyCells, reduceCells } from "./fixed-count.js";
import { awaitMember, completeMember } from "./members.js";
import { Operation } from "./operation.js";
import { receiveStep, sendStep } from "./transport.js";
import {
  clearSegments,
  continuationOf,
  continues,
  copySegments,
  reduceSegments,
} from "./variable-count.js";

/** Counts each step's dependencies, and makes ready the steps that have none. */
export function prepareSteps(operation: Operation): void {
  const table = operation.table;
  operation.unfinished = table.steps;
  for (let index = 0; index < table.steps; index++) {
    const dependencies = table.step(index)[StepWord.Dependencies];
    operation.unmet[index] = dependencies;
    if (dependencies === 0) operation.ready[operation.readyCount++] = index;
  }
}

/** Begins every step that is ready, and returns whether the operation must now end. */
export function execute(operation: Operation): bool {
  if (operation.isExecuting) return false;
  operation.isExecuting = true;
  while (operation.begunCount < operation.readyCount) {
    const index = operation.ready[operation.begunCount++];
    if (begin(operation, index)) finishStep(operation, index);
  }
  // A rank is notified only after everything that could be sent has been sent.
  for (let i = 0; i < operation.completionCount; i++)
    completeMember(operation, operation.completions[i]);
  operation.unfinished -= operation.completionCount;
  operation.completionCount = 0;
  operation.isExecuting = false;
  return operation.unfinished === 0;
}

/** Makes ready the steps that waited only for this one. The caller must then call `execute`. */
export function finishStep(operation: Operation, index: i32): void {
  const table = operation.table;
  const step = table.step(index);
  if (operation.isVariableCount && carriesMore(operation, step))
    continuationOf(operation).steps[index] = 1;
  operation.unfinished--;
  for (let at = step[StepWord.FirstSuccessor]; at < step[StepWord.EndOfSuccessors]; at++) {
    const successor = table.words[at];
    const unmet = operation.unmet[successor] - 1;
    operation.unmet[successor] = unmet;
    if (unmet > 0) continue;
    const next = table.step(successor);
    if (next[StepWord.Action] !== Action.Complete)
      operation.ready[operation.readyCount++] = successor;
    else operation.completions[operation.completionCount++] = next[StepWord.Peer];
  }
}

/** Returns whether the step has finished. If not, whatever it waits for finishes it later. */
function begin(operation: Operation, index: i32): bool {
  const step = operation.table.step(index);
  if (hasEndedEarlier(operation, index)) {
    clearSegments(operation, step.from(StepWord.Target));
    return true;
  }
  switch (step[StepWord.Action]) {
    case Action.Await:
      return awaitMember(operation, step[StepWord.Peer]);
    case Action.Send:
    case Action.Multisend:
    case Action.Multicast:
      return sendStep(operation, index);
    case Action.Receive:
      return receiveStep(operation, index);
    case Action.Copy:
      if (operation.isVariableCount) copySegments(operation, step);
      else copyCells(operation, step);
      break;
    case Action.Reduce:
      if (operation.isVariableCount) reduceSegments(operation, index);
      else reduceCells(operation, step);
      break;
  }
  return true;
}

/** Whether the step can be skipped, because all its blocks ended in an earlier fragment. */
function hasEndedEarlier(operation: Operation, index: i32): bool {
  const earlier = operation.earlier;
  if (earlier === null || earlier.steps[index] !== 0) return false;
  const action = operation.table.step(index)[StepWord.Action];
  return action === Action.Await || action === Action.Send || action === Action.Receive;
}

/** Whether a step's message had a block that continues in the next fragment. */
function carriesMore(operation: Operation, step: Words): bool {
  const action = step[StepWord.Action];
  if (action === Action.Receive) return continues(operation, step.from(StepWord.Target));
  return action === Action.Send && continues(operation, step.from(StepWord.Left));
}
