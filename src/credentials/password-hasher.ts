import { Injectable } from '@nestjs/common';
import argon2 from 'argon2';
import pLimit, { type LimitFunction } from 'p-limit';
import { Runtime } from '../access/runtime.js';
import type { Hashing } from '../config/types/options.js';
import { AuthError } from '../errors.js';
import { hashFormatOf, type StoredPassword } from './hash-formats.js';

/** Hashes a few passwords at a time, so that a flood of logins takes neither all memory nor all threads. */
@Injectable()
export class PasswordHasher {
  private readonly cost: Pick<Hashing, 'memoryCost' | 'timeCost' | 'parallelism'>;
  private readonly maxQueue: number;
  private readonly limit: LimitFunction;

  constructor({ settings }: Runtime) {
    const { concurrency, maxQueue, ...cost } = settings.hashing;
    this.cost = cost;
    this.maxQueue = maxQueue;
    this.limit = pLimit(concurrency);
  }

  hash(password: string): Promise<string> {
    return this.inTurn(() => argon2.hash(password, { type: argon2.argon2id, ...this.cost }));
  }

  /** With no usable hash it still computes one, so that an unknown account takes as long as a known one. */
  async matches(stored: Partial<StoredPassword> | undefined, password: string): Promise<boolean> {
    const hash = stored?.hash ?? '';
    const format = hashFormatOf(hash);
    if (format) return this.inTurn(() => format.matches({ hash, salt: stored?.salt }, password));
    await this.hash(password);
    return false;
  }

  isCurrent(hash: string): boolean {
    const parameters = /^\$argon2id\$v=19\$([^$]+)/.exec(hash)?.[1]?.split(',').sort().join();
    const { memoryCost, parallelism, timeCost } = this.cost;
    return parameters === `m=${memoryCost},p=${parallelism},t=${timeCost}`;
  }

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { activeCount, pendingCount, concurrency } = this.limit;
    if (activeCount + pendingCount >= concurrency + this.maxQueue) {
      throw new AuthError('OVERLOADED', undefined, { retryAfterSeconds: 1 });
    }
    return this.limit(work);
  }
}
