import { AsyncLocalStorage } from 'node:async_hooks';

/** A value that follows asynchronous code. Following slows every promise of the process, so it stops when unused. */
export class Ambient<Value> {
  private readonly storage = new AsyncLocalStorage<Value>();
  private users = 0;

  current(): Value | undefined {
    return this.storage.getStore();
  }

  async run<T>(value: Value, code: () => T | Promise<T>): Promise<T> {
    this.users++;
    try {
      return await this.storage.run(value, code);
    } finally {
      if (--this.users === 0) this.storage.disable();
    }
  }
}
