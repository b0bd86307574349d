import { Injectable } from '@nestjs/common';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Hashing } from '../config/types/options.js';
import { AuthError } from '../errors.js';
import { Runtime } from '../runtime/runtime.js';
import { usableHash } from './hashes/formats.js';
import type { StoredPassword } from './hashes/hash.js';

/** Keyboards differ in how they send an accent. New hashes are of NFC; an older one is of whatever was typed. */
const formsOf = (password: string): Set<string> =>
  new Set([password.normalize('NFC'), password, password.normalize('NFD')]);

/** Hashes a few passwords at a time, so that a flood of logins takes neither all memory nor all threads. */
@Injectable()
export class PasswordHasher {
  private readonly cost: Pick<Hashing, 'memoryCost' | 'timeCost' | 'parallelism'>;
  private readonly maxQueue: number;
  private readonly limit: LimitFunction;

  constructor(private readonly runtime: Runtime) {
    const { concurrency, maxQueue, ...cost } = runtime.settings.hashing;
    this.cost = cost;
    this.maxQueue = maxQueue;
    this.limit = pLimit(concurrency);
  }

  /** How many hashes wait for their turn. */
  get waiting(): number {
    return this.limit.pendingCount;
  }

  hash(password: string): Promise<string> {
    return this.inTurn(() => this.compute(password.normalize('NFC')));
  }

  /** With no usable hash it computes as many, so that an unknown account takes as long as a known one. */
  matches(stored: Partial<StoredPassword> | undefined, password: string): Promise<boolean> {
    const hash = usableHash({ hash: stored?.hash ?? '', salt: stored?.salt });
    return this.inTurn(async () => {
      for (const form of formsOf(password)) {
        if (!hash) await this.compute(form);
        else if (await hash.matches(form)) return true;
      }
      return false;
    });
  }

  isCurrent(hash: string): boolean {
    const parameters = /^\$argon2id\$v=19\$([^$]+)/.exec(hash)?.[1]?.split(',').sort().join();
    const { memoryCost, parallelism, timeCost } = this.cost;
    return parameters === `m=${memoryCost},p=${parallelism},t=${timeCost}`;
  }

  private async compute(password: string): Promise<string> {
    const { default: argon2 } = await import('argon2');
    return argon2.hash(password, { type: argon2.argon2id, ...this.cost });
  }

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { activeCount, pendingCount, concurrency } = this.limit;
    if (activeCount + pendingCount >= concurrency + this.maxQueue) {
      throw new AuthError('OVERLOADED', undefined, { retryAfterSeconds: 1 });
    }
    const run = (): Promise<T> => this.limit(work);
    return this.runtime.observer?.during('password_hash', run) ?? run();
  }
}
