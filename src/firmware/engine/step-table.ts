/** An engine's cache of step tables (abi/step-table.ts), and the reading of them. */
import { HeaderMask, HeaderShift, HeaderWord } from "../abi/call-header.js";
import { OperationWord } from "../abi/operation.js";
import { SpanWord, StepWord, TableFlag, TableWord } from "../abi/step-table.js";
import { Upcall } from "../abi/upcalls.js";
import { create, destroy } from "../arena.js";
import { algorithmOf } from "../call-header.js";
import { upcall } from "../host.js";
import { KeyedQueues, Link } from "../keyed-queues.js";
import { Words, wordsAt } from "../words.js";

/** A communicator's tables are all dropped when it has this many. */
const MAX_CACHED_TABLES = 256;

let tables = changetype<KeyedQueues>(0);

export function openStepTables(): void {
  tables = KeyedQueues.open();
}

@unmanaged
export class StepTable extends Link {
  words: Words;
  tuning: f64;
  /** The cache counts as a user, and so does each operation that is running the table. */
  users: i32;
  nextInCache: StepTable | null;

  get members(): i32 {
    return this.words[TableWord.Members];
  }

  get pieces(): i32 {
    return this.words[TableWord.Pieces];
  }

  get buffers(): i32 {
    return this.words[TableWord.Buffers];
  }

  get steps(): i32 {
    return this.words[TableWord.Steps];
  }

  has(flag: TableFlag): bool {
    return (this.words[TableWord.Flags] & flag) !== 0;
  }

  /** Returns the span of a whole buffer. */
  buffer(index: i32): Words {
    return this.words.from(TableWord.Length + index * SpanWord.Length);
  }

  step(index: i32): Words {
    return this.buffer(this.buffers).from(index * StepWord.Length);
  }

  release(): void {
    if (--this.users > 0) return;
    destroy(this.words);
    destroy(this);
  }
}

/** The step tables of one communicator. */
@unmanaged
export class StepTableCache {
  private first: StepTable | null;
  private size: i32;

  /**
   * `operation` is laid out as in abi/operation.ts. TypeScript compiles a table that is missing.
   */
  tableFor(operation: Words): StepTable {
    const context = operation[OperationWord.Context];
    const role = (algorithmOf(operation) << 16) | operation[OperationWord.Participant];
    const formMask = (HeaderMask.Pieces << HeaderShift.Pieces) | (-1 << HeaderShift.Variant);
    const rootAndForm = operation[HeaderWord.Data] & (HeaderMask.Root | formMask);
    const tuning = operation.float(HeaderWord.Tuning);
    let link = tables.first(context, role, rootAndForm);
    while (link !== null && changetype<StepTable>(link).tuning !== tuning) link = link.next;
    if (link !== null) return changetype<StepTable>(link);

    if (this.size === MAX_CACHED_TABLES) this.clear();
    const table = create<StepTable>();
    table.words = wordsAt(upcall(Upcall.CompileSchedule, i32(operation.address)));
    table.tuning = tuning;
    table.users = 1;
    table.nextInCache = this.first;
    this.first = table;
    this.size++;
    tables.append(context, role, rootAndForm, table);
    return table;
  }

  clear(): void {
    for (let table = this.first; table !== null; table = this.first) {
      this.first = table.nextInCache;
      tables.remove(table);
      table.release();
    }
    this.size = 0;
  }
}
