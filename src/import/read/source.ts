import { type FileHandle, open, stat } from 'node:fs/promises';
import { ImportError } from './import-error.js';

const CHUNK_SIZE: number = 64 * 1024;

function unreadable(file: string, error: unknown): ImportError {
  const code: string = (error as NodeJS.ErrnoException).code ?? 'unknown error';
  if (code === 'ENOENT') return new ImportError(`There is no file at ${file}. Check the path.`);
  return new ImportError(`${file} cannot be read (${code}). Check the path and the file's permissions.`);
}

/** An open file that can be read more than once, since its encoding is settled before its first record. */
export class Source {
  private constructor(
    private readonly file: string,
    private readonly handle: FileHandle,
    readonly size: number,
  ) {}

  static async open(file: string): Promise<Source> {
    try {
      const stats = await stat(file);
      if (stats.isFile()) return new Source(file, await open(file), stats.size);
    } catch (error) {
      throw unreadable(file, error);
    }
    throw new ImportError(`${file} is a folder, pipe or device. Save the users to a file and give its path.`);
  }

  async read(position: number): Promise<Buffer> {
    try {
      const { buffer, bytesRead } = await this.handle.read(Buffer.allocUnsafe(CHUNK_SIZE), 0, CHUNK_SIZE, position);
      return buffer.subarray(0, bytesRead);
    } catch (error) {
      throw unreadable(this.file, error);
    }
  }

  async *chunks(): AsyncGenerator<Buffer> {
    for (let position: number = 0; ;) {
      const chunk: Buffer = await this.read(position);
      if (chunk.length === 0) return;
      position += chunk.length;
      yield chunk;
    }
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
