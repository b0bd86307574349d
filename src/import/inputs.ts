import type { Model } from '../config/model.js';
import { isObject } from '../config/values.js';
import { columnKey } from './read/column-key.js';
import { ImportError } from './read/import-error.js';
import { readRecords } from './read/records.js';
import type { FileRecord, ReadOptions, ReadResult } from './read/types.js';
import { isBlank } from './read/values.js';
import type { Mark, Row, System } from './systems/system.js';
import { NO_SYSTEM, SYSTEMS } from './systems/systems.js';

const SAMPLE_ROWS = 50;

/** A file, and the system that wrote it. */
export interface Input {
  file: string;
  system?: System;
  /** Its first record. */
  first?: Row;
}

export interface Inputs {
  /** Files of one kind, whose rows become the collection's. */
  main: Input[];
  /** Files that add columns to those rows. */
  joined: Input[];
}

export const rowOf =
  ({ values }: FileRecord): Row =>
  (name) => {
    const key = columnKey(name);
    for (const [column, value] of values) if (columnKey(column) === key) return isBlank(value) ? undefined : value;
    return undefined;
  };

/** Undoes what a system does to every record. */
function plain(record: FileRecord, { textPrefix, nested }: Partial<System> = {}): FileRecord {
  const { values } = record;
  if (textPrefix && record.isText) {
    for (const [column, value] of values as Map<string, string>) {
      if (value.startsWith(textPrefix)) values.set(column, value.slice(textPrefix.length));
    }
  }
  const inner = nested && values.get(nested);
  if (!nested || !isObject(inner)) return record;
  values.delete(nested);
  return { ...record, values: new Map([...values, ...Object.entries(inner)]) };
}

const markedName = (mark: Mark): string => (typeof mark === 'string' ? mark : mark[0]);

/** Adds what the readers must know to find the records of these systems. */
function readingOf(systems: System[], options: ReadOptions): ReadOptions {
  const marked = new Set(systems.flatMap(({ marks }) => marks.flat().map(markedName).map(columnKey)));
  return {
    ...options,
    isKnownColumn: (name) => marked.has(columnKey(name)) || options.isKnownColumn(name),
    listOf: (root) => systems.map((system) => system.listOf?.(root)).find(Boolean),
    columnsOf: (cells) => systems.map((system) => system.columnsOf?.(cells)).find(Boolean),
  };
}

export async function* readInput({ file, system }: Input, options: ReadOptions): AsyncGenerator<ReadResult> {
  for await (const result of readRecords(file, readingOf(system ? [system] : [], options))) {
    yield 'problem' in result ? result : plain(result, system);
  }
}

async function sampleOf(file: string, options: ReadOptions): Promise<FileRecord[]> {
  const sample: FileRecord[] = [];
  try {
    for await (const result of readRecords(file, options)) {
      if ('values' in result) sample.push(result);
      if (sample.length >= SAMPLE_ROWS || result.row > 20 * SAMPLE_ROWS) break;
    }
  } catch (error) {
    // The import will meet it again, after the problems of the rows before it.
    if (sample.length === 0) throw error;
  }
  return sample;
}

function hasMarks({ marks }: System, sample: FileRecord[]): boolean {
  const keys = new Set(sample.flatMap(({ values }) => [...values.keys()].map(columnKey)));
  const has = (mark: Mark): boolean => {
    if (typeof mark === 'string') return keys.has(columnKey(mark));
    const values = sample.map((record) => rowOf(record)(mark[0])).filter((value) => value !== undefined);
    return values.length > 0 && values.every((value) => typeof value === 'string' && mark[1].test(value));
  };
  return marks.some((all) => all.every(has));
}

/** With several files, a fault must say which one it is in. */
export const inFile = (file: string, error: unknown): unknown =>
  error instanceof ImportError ? new ImportError(`${file}: ${error.message}`) : error;

/** Tells each file's system by its first rows, and how the files go together. */
export async function recognise(
  model: Model,
  { files, from }: { files: string[]; from?: string },
  options: ReadOptions,
): Promise<Inputs> {
  const named = from === undefined ? SYSTEMS : SYSTEMS.filter(({ name }) => name === from);
  const systems = model.auth ? named : named.filter(({ holdsAnyCollection }) => holdsAnyCollection);
  if (systems.length === 0 && from !== undefined && from !== NO_SYSTEM) {
    throw new ImportError(`--from ${from} is for users, and "${model.slug}" has no auth.`);
  }
  const inputs: Input[] = [];
  for (const file of files) {
    const sample = await sampleOf(file, readingOf(systems, options)).catch((error: unknown) => {
      throw files.length > 1 ? inFile(file, error) : error;
    });
    const system = systems.find((one) => hasMarks(one, sample)) ?? (from === undefined ? undefined : systems[0]);
    inputs.push({ file, system, first: sample[0] && rowOf(plain(sample[0], system)) });
  }
  return arrange(inputs);
}

function arrange(inputs: Input[]): Inputs {
  if (new Set(inputs.map(({ system }) => system?.name)).size > 1) {
    const kinds = inputs.map(({ file, system }) => `${file} (${system?.title ?? 'no known system'})`).join(', ');
    throw new ImportError(`The files are not of one system: ${kinds}. Import them one at a time, or pass --from.`);
  }
  const joined = inputs.filter(({ system }) => system?.joins);
  if (joined.length < inputs.length) return { main: inputs.filter((input) => !joined.includes(input)), joined };
  const notAlone = inputs[0]?.system?.notAlone;
  if (notAlone) throw new ImportError(notAlone);
  return { main: inputs, joined: [] };
}
