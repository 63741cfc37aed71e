import type { LoadedLibrary } from "./load.js";
import { withFatalAlarm } from "./signals.js";

const MADV_DONTNEED = 4;

/**
 * In MPI_Finalize, these versions of MPICH close their UCX endpoints and then stop answering their
 * peers (pmodels/mpich pull request 6596). Over TCP, a process that acknowledges a peer's close
 * while it is still in an earlier MPI call then waits for ever for its own close to be
 * acknowledged. A pause before MPI_Finalize lets every process leave that earlier call.
 */
const HAS_FINALIZE_RACE = /^MPICH Version:\s*(3\.|4\.[01]\b).*ch4:ucx/s;
const FINALIZE_PAUSE_MS = 250;

/** Indices of the words in `scratch` that receive the output arguments of MPI calls. */
const HANDLE = 0;
const FLAG = 2;
const STATUS = 4;
/** No other call uses these two words, as MPI_Comm_idup may write them until it completes. */
const DUPLICATE = 16;
const SCRATCH_WORDS = 18;

/** An MPI communicator or request. It is an int or an address, which a double holds exactly. */
export type MpiHandle = number;

/** MPI_Isend or MPI_Irecv of bytes at a virtual address of this process. It returns the request. */
export type PostFunction = (
  address: number,
  bytes: number,
  peer: number,
  tag: number,
  communicator: MpiHandle,
) => MpiHandle;

/**
 * One thread's binding of the system's MPI, for the launcher, the agent or the heartbeat thread.
 * MPI's errors are fatal by default, so no return code is checked.
 */
export class SystemMpi {
  readonly world: MpiHandle;
  readonly anySource: number;
  readonly isend: PostFunction;
  readonly irecv: PostFunction;
  private readonly byte: MpiHandle;
  /** Memory for output arguments. It is a SharedArrayBuffer, so that V8 never moves it. */
  private readonly scratch = new Int32Array(new SharedArrayBuffer(4 * SCRATCH_WORDS));
  private readonly scratchAddress: number;
  /** MPI_Test, which an agent calls in every poll, and so does not look up in `calls`. */
  private readonly mpiTest: (request: number, flag: number, status: number) => number;
  private readonly calls = new Map<string, (...args: unknown[]) => number>();

  /** `silenceSeconds` is how long `finalize` may wait for other processes, or 0 for no limit. */
  constructor(
    private readonly library: LoadedLibrary,
    private readonly silenceSeconds = 0,
  ) {
    const { world, byte, anySource } = library.abi;
    [this.world, this.byte] = [world, byte].map((constant) =>
      typeof constant === "string" ? library.addressOfSymbol(constant) : constant,
    );
    this.anySource = anySource;
    this.scratchAddress = this.addressOf(this.scratch.buffer);
    this.mpiTest = this.call("MPI_Test(Address, Address, Address)");
    [this.isend, this.irecv] = ["MPI_Isend", "MPI_Irecv"].map((name): PostFunction => {
      const post = this.call(`${name}(Address, int, Handle, int, int, Handle, Address)`);
      return (address, bytes, peer, tag, communicator) => {
        post(address, bytes, this.byte, peer, tag, communicator, this.at(HANDLE));
        return this.handle;
      };
    });
  }

  /**
   * Runs a blocking MPI call, during which no timer can run. SIGALRM ends this process if the call
   * takes longer than `seconds`, unless that is 0. A process has only one alarm, so only the
   * launcher may use this method.
   */
  withAlarm<T>(seconds: number, action: () => T): T {
    return seconds === 0 ? action() : withFatalAlarm(seconds, action);
  }

  /**
   * Initialises MPI, which may block on the other processes, and returns this process's rank and
   * the number of processes. It returns undefined if the library lacks MPI_THREAD_MULTIPLE, which
   * is needed because the launcher and the agent both make calls.
   */
  initialize(): { process: number; processes: number } | undefined {
    const { threadMultiple } = this.library.abi;
    const initThread = this.call("MPI_Init_thread(Address, Address, int, Address)");
    initThread(0, 0, threadMultiple, this.at(FLAG));
    if (this.scratch[FLAG] !== threadMultiple) return undefined;
    const [process, processes] = ["MPI_Comm_rank", "MPI_Comm_size"].map((name) => {
      this.call(`${name}(Handle, Address)`)(this.world, this.at(FLAG));
      return this.scratch[FLAG];
    });
    return { process, processes };
  }

  /**
   * Finalises MPI, and blocks until every process has called it. It first receives the messages
   * left on the communicators in `toDrain`, because some libraries complain of unreceived messages.
   */
  finalize(toDrain: readonly MpiHandle[], spansHosts: boolean): void {
    this.withAlarm(this.silenceSeconds, () => {
      this.call("MPI_Barrier(Handle)")(this.world);
      for (const communicator of toDrain) while (this.take(communicator) !== undefined);
      if (spansHosts && HAS_FINALIZE_RACE.test(this.library.version))
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FINALIZE_PAUSE_MS);
      this.call("MPI_Finalize()")();
    });
  }

  /** Blocks until every process has called it, each with a record of the same length. */
  allgather(record: Buffer, processes: number): Buffer[] {
    const { byte, world } = this;
    const { length } = record;
    const all = Buffer.alloc(length * processes);
    const allgather = this.call("MPI_Allgather(void *, int, Handle, void *, int, Handle, Handle)");
    allgather(record, length, byte, all, length, byte, world);
    return Array.from({ length: processes }, (_, i) => all.subarray(i * length, (i + 1) * length));
  }

  /**
   * Starts MPI_Comm_idup of the world. Once `test` has returned true for the request, `duplicate`
   * is the new communicator. Only one duplication may be under way at a time.
   */
  startDuplicatingWorld(): MpiHandle {
    const idup = this.call("MPI_Comm_idup(Handle, Address, Address)");
    idup(this.world, this.at(DUPLICATE), this.at(HANDLE));
    return this.handle;
  }

  get duplicate(): MpiHandle {
    return this.handleAt(DUPLICATE);
  }

  /** Returns whether the request is complete. If it is, MPI has freed it. */
  test(request: MpiHandle): boolean {
    this.handle = request;
    this.mpiTest(this.at(HANDLE), this.at(FLAG), this.library.abi.noStatus);
    return this.scratch[FLAG] !== 0;
  }

  /** Cancels a receive. One that has already matched cannot be cancelled, and is waited for. */
  cancel(request: MpiHandle): void {
    this.handle = request;
    this.call("MPI_Cancel(Address)")(this.at(HANDLE));
    while (!this.test(request));
  }

  /** Describes a message that has begun to arrive from any source, or returns undefined. */
  probe(communicator: MpiHandle, tag: number): { source: number; bytes: number } | undefined {
    const iprobe = this.call("MPI_Iprobe(int, int, Handle, Address, Address)");
    const probe = (): boolean => {
      iprobe(this.anySource, tag, communicator, this.at(FLAG), this.at(STATUS));
      return this.scratch[FLAG] !== 0;
    };
    // MPI_Iprobe may make progress on a message and still not report it, so it is tried twice.
    if (!probe() && !probe()) return undefined;
    const source = this.scratch[STATUS + this.library.abi.statusSource];
    this.call("MPI_Get_count(Address, Handle, Address)")(this.at(STATUS), this.byte, this.at(FLAG));
    return { source, bytes: this.scratch[FLAG] };
  }

  /**
   * Receives a message that has begun to arrive, if there is one, and blocks until all of it has.
   */
  take(
    communicator: MpiHandle,
    tag = this.library.abi.anyTag,
  ): { source: number; bytes: Uint8Array } | undefined {
    const found = this.probe(communicator, tag);
    if (found === undefined) return undefined;
    const { source, bytes } = found;
    const buffer = new SharedArrayBuffer(bytes);
    const request = this.irecv(this.addressOf(buffer), bytes, source, tag, communicator);
    while (!this.test(request));
    return { source, bytes: new Uint8Array(buffer) };
  }

  /**
   * The buffer's virtual address. A memmove of no bytes returns its target, and needs no MPI_Init.
   */
  addressOf(buffer: SharedArrayBuffer): number {
    const start = new Uint8Array(buffer);
    return this.call("memmove(void *, void *, size_t)", "uintptr_t")(start, start, 0);
  }

  /** Gives a memory's pages back to the system, and leaves its addresses valid. */
  discardPages(buffer: SharedArrayBuffer): void {
    this.call("madvise(Address, size_t, int)")(
      this.addressOf(buffer),
      buffer.byteLength,
      MADV_DONTNEED,
    );
  }

  private handleAt(word: number): MpiHandle {
    const { scratch } = this;
    if (this.library.abi.handle === "int") return scratch[word];
    return (scratch[word] >>> 0) + scratch[word + 1] * 2 ** 32;
  }

  private get handle(): MpiHandle {
    return this.handleAt(HANDLE);
  }

  private set handle(handle: MpiHandle) {
    this.scratch[HANDLE] = handle;
    this.scratch[HANDLE + 1] = handle / 2 ** 32;
  }

  private at(word: number): number {
    return this.scratchAddress + 4 * word;
  }

  /**
   * Binds a C function once, and caches it. In `declaration`, `Address` stands for a pointer that
   * is passed as a number, and `Handle` for the ABI's handle type.
   */
  private call(declaration: string, result = "int"): (...args: unknown[]) => number {
    let bound = this.calls.get(declaration);
    if (bound === undefined) {
      const inC = declaration
        .replaceAll("Address", "uintptr_t")
        .replaceAll("Handle", this.library.abi.handle);
      this.calls.set(declaration, (bound = this.library.bind(`${result} ${inC}`)));
    }
    return bound;
  }
}
