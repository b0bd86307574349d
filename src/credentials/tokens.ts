import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';

/** 256 random bits. */
export const randomToken = (): string => randomBytes(32).toString('hex');

/** For secrets too random to guess. It uses no key, so what is stored survives a change of `secret`. */
export const digest = (secret: string): string => createHash('sha256').update(secret).digest('hex');

export const isSameSecret = (a: string, b: string): boolean =>
  timingSafeEqual(Buffer.from(digest(a)), Buffer.from(digest(b)));
