import { inFile, type Input, readInput } from './inputs.js';
import type { FileRecord, ReadOptions, ReadResult } from './read/types.js';
import type { Report } from './report.js';

const MAX_BATCH_ROWS = 500;

/** The records of the main files as one list, which can be read more than once. Row numbers run on from file to file. */
export class Records {
  constructor(
    private readonly inputs: Input[],
    private readonly options: ReadOptions,
    /** Whether messages must name the file. */
    private readonly isOneOfSeveral: boolean,
  ) {}

  async *all(extra: Partial<ReadOptions> = {}, report?: Report): AsyncGenerator<ReadResult> {
    let last = 0;
    for (const input of this.inputs) {
      const offset = last;
      if (this.inputs.length > 1) report?.startFile(input.file, offset);
      try {
        for await (const result of readInput(input, { ...this.options, ...extra })) {
          last = result.row += offset;
          yield result;
        }
      } catch (error) {
        throw this.isOneOfSeveral ? inFile(input.file, error) : error;
      }
    }
  }

  /** A batch ends with each piece that is read from the file, which bounds its size. */
  async *batches(report: Report, onProgress?: (share: number) => void): AsyncGenerator<FileRecord[]> {
    const batch: FileRecord[] = [];
    let [pieces, piecesAtStart] = [0, 0];
    const extra: Partial<ReadOptions> = {
      onNote: (note) => report.note(note),
      onProgress(bytes, total) {
        pieces += 1;
        onProgress?.(bytes / total);
      },
    };
    try {
      for await (const result of this.all(extra, report)) {
        if ('problem' in result) report.problem({ row: result.row, message: result.problem });
        else batch.push(result);
        if (batch.length < MAX_BATCH_ROWS && pieces === piecesAtStart) continue;
        piecesAtStart = pieces;
        yield batch.splice(0);
      }
    } finally {
      // Also before a fault that stops the file, so that these rows' problems are listed.
      if (batch.length > 0) yield batch;
    }
  }
}
