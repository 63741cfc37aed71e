/**
 * The work of the calls that complete some or all of a list of requests. Each `name` is that of the
 * public call. With `blocks`, a function waits; without, it makes progress once.
 */
import { badArgument } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import { combinedError } from "../runtime/task.js";
import type { Completed, Listed } from "./completion.js";
import { Request } from "./request.js";

/** For each list that `completeAny` has been given, the index at which its next search begins. */
const cursors = new WeakMap<object, number>();

export function checkList(membership: Membership, name: string, list: unknown): unknown[] {
  if (Array.isArray(list)) return list;
  throw badArgument(membership.callerOf(name), "the list", list, "an Array of requests");
}

function itemOf(membership: Membership, name: string, list: unknown[], index: number): Listed {
  const item = list[index];
  if (item === undefined) return undefined;
  if (!(item instanceof Request))
    throw badArgument(membership.callerOf(name), `item ${index}`, item, "a request");
  Request.open(item, name);
  return item;
}

function checkItems(membership: Membership, name: string, list: unknown[]): void {
  for (let i = 0; i < list.length; i++) itemOf(membership, name, list, i);
}

function report(request: Request<unknown>, index: number): Completed<unknown> {
  Request.retire(request);
  return { index, value: Request.collect(request) };
}

/**
 * Returns all the results, or undefined if a request is unfinished. It throws only once every
 * request is complete, so that a program that catches the error may use all its arrays again.
 */
export function completeAll(
  membership: Membership,
  name: string,
  given: unknown,
  blocks: boolean,
): unknown[] | undefined {
  const list = checkList(membership, name, given);
  if (!blocks && !testAll(membership, name, list)) return undefined;
  // The array of results first holds the requests, as a getter may change the program's list.
  const results = new Array<unknown>(list.length);
  const requests = results as Listed[];
  for (let i = 0; i < results.length; i++) requests[i] = itemOf(membership, name, list, i);
  let hasFailed = false;
  for (let i = 0; i < results.length; i++) {
    const request = requests[i];
    if (request === undefined) continue;
    const task = Request.taskOf(request);
    if (!task.done) task.block();
    if (task.willThrow()) hasFailed = true;
  }
  if (hasFailed) throwFailures(requests.filter((request) => request !== undefined));
  for (let i = 0; i < results.length; i++) {
    const request = requests[i];
    if (request !== undefined) results[i] = Request.collect(request);
  }
  return results;
}

function testAll(membership: Membership, name: string, list: unknown[]): boolean {
  let hasPolled = false;
  let isComplete = true;
  for (let i = 0; i < list.length; i++) {
    const request = itemOf(membership, name, list, i);
    const task = request && Request.taskOf(request);
    if (task === undefined || task.done) continue;
    if (!hasPolled) task.progress.pollFor(task);
    hasPolled = true;
    isComplete &&= task.isDone();
  }
  return isComplete;
}

function throwFailures(requests: Request<unknown>[]): void {
  for (const request of requests) Request.deactivate(request);
  const error = combinedError(requests.map((request) => Request.taskOf(request)));
  if (error !== undefined) throw error;
}

/**
 * Returns a complete request that has not been returned before, or undefined if there is none. Each
 * search of a list begins where the last one ended, so a loop over a long list takes linear time.
 */
export function completeAny(
  membership: Membership,
  name: string,
  given: unknown,
  blocks: boolean,
): Completed<unknown> | undefined {
  const list = checkList(membership, name, given);
  const start = cursors.get(list);
  if (start === undefined) checkItems(membership, name, list);
  const { nextTask } = membership.session.progress;
  for (let searches = 0; ; searches++) {
    nextTask.clear();
    for (let passed = 0; passed < list.length; passed++) {
      const index = ((start ?? 0) + passed) % list.length;
      const request = itemOf(membership, name, list, index);
      if (request === undefined || Request.isInactive(request)) continue;
      const task = Request.taskOf(request);
      if (task.done) {
        nextTask.clear();
        cursors.set(list, index + 1);
        return report(request, index);
      }
      nextTask.add(task);
    }
    if (!nextTask.advance(name, blocks, searches)) return undefined;
  }
}

/**
 * Returns every complete request that has not been returned before. The error of one that failed is
 * thrown by a later call that has no result to return, so that it takes no result with it.
 */
export function completeSome(
  membership: Membership,
  name: string,
  given: unknown,
  blocks: boolean,
): Completed<unknown>[] {
  const list = checkList(membership, name, given);
  checkItems(membership, name, list);
  const { progress } = membership.session;
  const { nextTask } = progress;
  const completed: Completed<unknown>[] = [];
  progress.drain();
  for (let searches = 0; ; searches++) {
    let failed: Listed;
    nextTask.clear();
    for (let index = 0; index < list.length; index++) {
      const request = itemOf(membership, name, list, index);
      if (request === undefined || Request.isInactive(request)) continue;
      const task = Request.taskOf(request);
      if (!task.done) nextTask.add(task);
      else if (task.willThrow()) failed ??= request;
      else completed.push(report(request, index));
    }
    if (completed.length === 0 && failed !== undefined) report(failed, -1);
    if (completed.length > 0 || !nextTask.advance(name, blocks, searches)) break;
  }
  nextTask.clear();
  return completed;
}
