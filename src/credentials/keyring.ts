import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import type { Values } from '../config/model.js';
import { Runtime } from '../runtime/runtime.js';

const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

interface Keys {
  id: string;
  jwt: JwtService;
  cipher: KeyObject;
  digest: KeyObject;
}

function deriveKeys(secret: string): Keys {
  const derive = (purpose: string): Buffer =>
    Buffer.from(hkdfSync('sha256', secret, 'nest-collection-auth', purpose, 32));
  return {
    id: derive('id').toString('hex', 0, 6),
    // A KeyObject verifies some fifty times as fast as a string, which is parsed again on each call.
    jwt: new JwtService({
      secret: createSecretKey(derive('jwt')),
      signOptions: { algorithm: 'HS256' },
      verifyOptions: { algorithms: ['HS256'] },
    }),
    cipher: createSecretKey(derive('encryption')),
    digest: createSecretKey(derive('digest')),
  };
}

/** One key for each purpose and secret. The first secret signs and encrypts; all of them verify and decrypt. */
@Injectable()
export class Keyring {
  private readonly all: Keys[];
  private readonly current: Keys;

  constructor({ settings }: Runtime) {
    this.all = settings.secrets.map(deriveKeys);
    this.current = this.all[0] as Keys;
  }

  /** What every value sealed under the first secret starts with. */
  get currentPrefix(): string {
    return `${this.current.id}.`;
  }

  sign(claims: Values): string {
    return this.current.jwt.sign(claims);
  }

  verify(token: string): Values | undefined {
    for (const { jwt } of this.all) {
      try {
        return jwt.verify<Values>(token);
      } catch {
        // It may be signed with an older secret.
      }
    }
    return undefined;
  }

  /** For a secret that is short enough to guess from a plain digest. Store the first, and compare with all. */
  digests(text: string): string[] {
    return this.all.map(({ digest }) => createHmac('sha256', digest).update(text).digest('hex'));
  }

  /** Encrypts a value. It opens only under the same `purpose`, so it cannot be moved to another use or user. */
  seal(purpose: string, value: unknown): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.current.cipher, iv).setAAD(Buffer.from(purpose));
    const content = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return this.currentPrefix + Buffer.concat([iv, cipher.getAuthTag(), content]).toString('base64url');
  }

  open(purpose: string, sealed: string): unknown {
    const [id, encoded = ''] = sealed.split('.');
    const keys = this.all.find((candidate) => candidate.id === id);
    if (!keys) return undefined;
    try {
      const bytes = Buffer.from(encoded, 'base64url');
      const decipher = createDecipheriv(CIPHER, keys.cipher, bytes.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(purpose)).setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      return JSON.parse(
        Buffer.concat([decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()]).toString(),
      );
    } catch {
      return undefined;
    }
  }

  /** A sealed value for a browser to carry through a sign-in. */
  sealUntil(purpose: string, value: object, seconds: number): string {
    return this.seal(purpose, { value, until: Date.now() + seconds * 1000 });
  }

  openUnexpired(purpose: string, sealed: string | undefined): unknown {
    const opened = this.open(purpose, sealed ?? '') as { value: unknown; until: number } | undefined;
    return opened && opened.until > Date.now() ? opened.value : undefined;
  }
}
