import { type Lifetime, lifetimeOf } from "../memory/array-lifetimes.js";
import type { NodeMemory } from "../memory/node-memory.js";
import type { Activity, Block } from "./supervisor.js";

/** Stands for the allocation of a view that lies outside the array on whose buffer it was made. */
const UNKNOWN = undefined;

type Owner = Lifetime | typeof UNKNOWN;

/** A request keeps its own links, so that adding and deleting it allocate nothing. */
export interface Listed extends Activity {
  isUnindexed?: boolean;
  previous?: Listed;
  next?: Listed;
}

/**
 * A rank's unfinished requests, in the order in which they were posted, with an index from each
 * array in node memory to the requests that use it. A request enters the index only when an array
 * is next freed. So sends and receives do not pay for the index, and frees examine a request only
 * once.
 */
export class UnfinishedRequests implements Iterable<Activity> {
  /** The two ends of the list of requests that have not entered the index. */
  private first: Listed | undefined = undefined;
  private last: Listed | undefined = undefined;
  private readonly indexed = new Map<Activity, Owner[]>();
  private readonly users = new Map<Owner, Set<Activity>>();

  add(request: Listed): void {
    const { last } = this;
    request.isUnindexed = true;
    request.previous = last;
    if (last === undefined) this.first = request;
    else last.next = request;
    this.last = request;
  }

  /** Returns whether the request was among the unfinished ones. */
  delete(request: Listed): boolean {
    if (request.isUnindexed === true) {
      const { previous, next } = request;
      if (previous === undefined) this.first = next;
      else previous.next = next;
      if (next === undefined) this.last = previous;
      else next.previous = previous;
      request.isUnindexed = false;
      request.previous = request.next = undefined;
      return true;
    }
    const owners = this.indexed.size === 0 ? undefined : this.indexed.get(request);
    if (owners === undefined) return false;
    for (const owner of owners) {
      const users = this.users.get(owner);
      if (users?.delete(request) && users.size === 0) this.users.delete(owner);
    }
    return this.indexed.delete(request);
  }

  *[Symbol.iterator](): Iterator<Activity> {
    yield* this.indexed.keys();
    for (let request = this.first; request !== undefined; request = request.next) yield request;
  }

  /** Returns a request that may still read or write the allocation, if there is one. */
  userOf(lifetime: Lifetime, memory: Pick<NodeMemory, "holds">): Activity | undefined {
    for (let request = this.first; request !== undefined; request = this.first) {
      this.delete(request);
      this.index(request, memory);
    }
    const block: Block = {
      hasView: (view) => view !== undefined && memory.holds(view) && lifetime.covers(view),
    };
    // A request of several parts may have finished with the array since it was indexed.
    for (const owner of [lifetime, UNKNOWN])
      for (const request of this.users.get(owner) ?? []) if (request.uses?.(block)) return request;
    return undefined;
  }

  private index(request: Activity, memory: Pick<NodeMemory, "holds">): void {
    const owners: Owner[] = [];
    // A block that claims no view makes the request present all of its views.
    request.uses?.({
      hasView(view) {
        if (view === undefined || !memory.holds(view)) return false;
        const lifetime = lifetimeOf(view);
        owners.push(lifetime?.covers(view) ? lifetime : UNKNOWN);
        return false;
      },
    });
    this.indexed.set(request, owners);
    for (const owner of owners)
      this.users.set(owner, (this.users.get(owner) ?? new Set<Activity>()).add(request));
  }
}
