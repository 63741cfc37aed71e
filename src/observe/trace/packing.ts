/**
 * The form in which a trace is embedded in its HTML page. Long lists of objects are stored as
 * columns, so that the JSON has each key only once.
 */
import type { Arrow, TraceSpan, Trace, Track, TrafficRun } from "./model.js";

type Columns<Row> = { [Key in keyof Row]?: Row[Key][] };

export interface PackedTrace extends Omit<Trace, "tracks" | "arrows" | "traffic"> {
  tracks: (Omit<Track, "spans"> & { spans: Columns<TraceSpan> })[];
  arrows: Columns<Arrow>;
  traffic: Columns<TrafficRun>;
}

function toColumns<Row extends object>(rows: Row[]): Columns<Row> {
  const columns: Columns<Row> = {};
  for (const key in rows[0]) columns[key] = rows.map((row) => row[key]);
  return columns;
}

function toRows<Row extends object>(columns: Columns<Row>): Row[] {
  const rows: Partial<Row>[] = [];
  for (const key in columns) columns[key]?.forEach((value, i) => ((rows[i] ??= {})[key] = value));
  return rows as Row[];
}

export function packTrace(trace: Trace): PackedTrace {
  const tracks = trace.tracks.map((track) => ({ ...track, spans: toColumns(track.spans) }));
  return { ...trace, tracks, arrows: toColumns(trace.arrows), traffic: toColumns(trace.traffic) };
}

export function unpackTrace(packed: PackedTrace): Trace {
  const tracks = packed.tracks.map((track) => ({ ...track, spans: toRows(track.spans) }));
  return { ...packed, tracks, arrows: toRows(packed.arrows), traffic: toRows(packed.traffic) };
}
