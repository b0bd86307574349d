import { pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { areEqual, base64, type Hash, type HashFormat, MIN_KEY_BYTES } from './hash.js';

const BLOCK_BYTES: Record<string, number> = { sha1: 20, sha256: 32, sha512: 64 };
/** Rounds times blocks of the key: each block takes all the rounds again. */
const MAX_WORK = 6_000_000;

function pbkdf2Hash(digest: string, rounds: number, salt: Buffer | string, key: Buffer): Hash | undefined {
  const blockBytes = BLOCK_BYTES[digest];
  if (blockBytes === undefined || rounds < 1 || key.length < MIN_KEY_BYTES) return undefined;
  return {
    isTooCostly: rounds * Math.ceil(key.length / blockBytes) > MAX_WORK,
    matches: async (password) => areEqual(await promisify(pbkdf2)(password, salt, rounds, key.length, digest), key),
  };
}

const PAYLOAD_VERSIONS = [
  { pattern: /^([\da-f]{1024})$/i, rounds: 25_000 },
  { pattern: /^pbkdf2-sha256-v1:([\da-f]{64})$/i, rounds: 600_000 },
  { pattern: /^pbkdf2-sha256-100k-v1:([\da-f]{64})$/i, rounds: 100_000 },
];

/** The salt's hex text is itself the salt. */
export const payloadPbkdf2: HashFormat = ({ hash, salt }) => {
  for (const { pattern, rounds } of PAYLOAD_VERSIONS) {
    const key = pattern.exec(hash)?.[1];
    const parsed = key && pbkdf2Hash('sha256', rounds, salt ?? '', Buffer.from(key, 'hex'));
    if (parsed) return { ...parsed, needsSalt: true };
  }
  return undefined;
};

const DJANGO = /^pbkdf2_(sha1(?=.*\$.{28}$)|sha256(?=.*\$.{44}$))\$(\d+)\$([!-#%-~]+)\$([A-Za-z\d+/]+=)$/;

/** The salt is text. */
export const djangoPbkdf2: HashFormat = ({ hash }) => {
  const [, digest = '', rounds, salt = '', key = ''] = DJANGO.exec(hash) ?? [];
  return pbkdf2Hash(digest, Number(rounds), salt, base64(key));
};

const PHC = /^\$pbkdf2-(sha\d+)\$i=(\d+)(?:,l=\d+)?\$([A-Za-z\d+/]+=*)\$([A-Za-z\d+/]+=*)$/;

/** The PHC string format, in which Keycloak's hashes are stored. */
export const phcPbkdf2: HashFormat = ({ hash }) => {
  const [, digest = '', rounds, salt = '', key = ''] = PHC.exec(hash) ?? [];
  return pbkdf2Hash(digest, Number(rounds), base64(salt), base64(key));
};

const ASP_NET = /^A[A-Q][A-Za-z\d+/]{56,}={0,2}$/;
const ASP_NET_DIGESTS = ['sha1', 'sha256', 'sha512'];
const ASP_NET_HEADER_BYTES = 13;

/** Byte 0, a salt of 16 bytes and a key of 32. Or byte 1, then digest, rounds and salt length, the salt and the key. */
export const aspNetPbkdf2: HashFormat = ({ hash }) => {
  if (!ASP_NET.test(hash) || hash.length % 4 !== 0) return undefined;
  const bytes = base64(hash);
  if (bytes[0] === 0 && bytes.length === 49) return pbkdf2Hash('sha1', 1000, bytes.subarray(1, 17), bytes.subarray(17));
  if (bytes[0] !== 1) return undefined;
  const digest = ASP_NET_DIGESTS[bytes.readUInt32BE(1)] ?? '';
  const keyStart = ASP_NET_HEADER_BYTES + bytes.readUInt32BE(9);
  const salt = bytes.subarray(ASP_NET_HEADER_BYTES, keyStart);
  return pbkdf2Hash(digest, bytes.readUInt32BE(5), salt, bytes.subarray(keyStart));
};
