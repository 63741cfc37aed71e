/**
 * Encodes a list of values into one array of bytes, for much less than it costs to encode each by
 * itself. A list is never stored, and only passes between the threads of a job.
 *
 *   list   | head | its buffers, end to end | head | its buffers, end to end | …
 *
 * The heads are those of format.ts, but their offsets count from the start of the list, and a key
 * that one has written as a string is a number in the later ones. Objects are numbered afresh in
 * each head, so two values share none, even if the sender reused one.
 */
import { ByteReader, ByteWriter, uint32At } from "./bytes.js";
import { Decoder } from "./decoder.js";
import { type EncodeOptions, Encoder } from "./encoder.js";
import { type ByteRange, PREFIX_BYTES } from "./format.js";
import { readBufferLengths, readViews } from "./view-table.js";

export class ValueListWriter {
  private readonly writer = ByteWriter.open();
  private readonly encoder: Encoder;

  constructor(
    options: EncodeOptions,
    /** Called for each buffer. It returns true if the caller will carry it outside the list. */
    private readonly takeBuffer: (range: ByteRange) => boolean,
  ) {
    this.encoder = new Encoder(this.writer, options);
  }

  get bytes(): number {
    return this.writer.at;
  }

  /** Copies a value. After a CloneError, the earlier values can be read, but none may be added. */
  add(value: unknown): void {
    const buffers = this.encoder.writeHead(value);
    for (let i = 0; i < buffers.length; i++)
      if (!this.takeBuffer(buffers[i])) this.writer.range(buffers[i]);
  }

  close(): Uint8Array {
    return this.writer.close();
  }
}

export class ValueListReader {
  private readonly reader: ByteReader;
  private readonly decoder: Decoder;
  /** The offset of the first byte that has not been used. */
  private at = 0;

  constructor(
    private readonly list: Uint8Array,
    hostObjects: readonly object[] | undefined,
    /** Called for each buffer. It returns the buffer if that was carried outside the list. */
    private readonly takenBuffer: () => ByteRange | undefined,
  ) {
    this.reader = ByteReader.open(list, 0);
    this.decoder = new Decoder(this.reader, hostObjects);
  }

  next(): unknown {
    const { list, reader, at: start } = this;
    const table = uint32At(list, start + 4);
    this.at = uint32At(list, start);
    const views = table < this.at ? this.viewsAt(table) : undefined;
    reader.at = start + PREFIX_BYTES;
    return this.decoder.decode(views);
  }

  close(): void {
    this.reader.close();
  }

  private viewsAt(table: number): object[] {
    const { list, reader } = this;
    reader.at = table;
    const buffers = readBufferLengths(reader).map(
      (bytes) => this.takenBuffer() ?? list.slice(this.at, (this.at += bytes)),
    );
    reader.at = table;
    return readViews(reader, buffers);
  }
}
