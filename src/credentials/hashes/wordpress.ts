import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { bcryptHash } from './bcrypt.js';
import { areEqual, type Hash, type HashFormat } from './hash.js';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const PHPASS = /^\$[PH]\$([5-9A-S])([./\dA-Za-z]{8})([./\dA-Za-z]{22})$/;
const MAX_LOG_ROUNDS = 19;

/** Node has no asynchronous MD5, so the rounds get a thread. As text, the thread's code needs no path to a file. */
const ROUNDS_IN_A_THREAD = `
  const { hash } = process.getBuiltinModule('node:crypto');
  const { parentPort, workerData: { salt, password, rounds } } = process.getBuiltinModule('node:worker_threads');
  const bytes = Buffer.from(password);
  let digest = hash('md5', salt + password, 'buffer');
  for (let round = 0; round < rounds; round++) digest = hash('md5', Buffer.concat([digest, bytes]), 'buffer');
  parentPort.postMessage(digest.toString('hex'));`;

/** Six bits a character, the lowest first. */
function encode(digest: Buffer): string {
  const bits = BigInt(`0x${Buffer.from(digest).reverse().toString('hex')}`);
  return Array.from({ length: 22 }, (_, place) => ALPHABET[Number((bits >> BigInt(6 * place)) & 63n)]).join('');
}

function phpassHash(hash: string): Hash | undefined {
  const [, cost, salt, key = ''] = PHPASS.exec(hash) ?? [];
  if (cost === undefined) return undefined;
  const logRounds = ALPHABET.indexOf(cost);
  return {
    isTooCostly: logRounds > MAX_LOG_ROUNDS,
    async matches(password) {
      const workerData = { salt, password, rounds: 2 ** logRounds };
      const worker = new Worker(ROUNDS_IN_A_THREAD, { eval: true, execArgv: [], workerData });
      const [digest] = (await once(worker, 'message')) as [string];
      return areEqual(Buffer.from(encode(Buffer.from(digest, 'hex'))), Buffer.from(key));
    },
  };
}

const shortened = (password: string): string => createHmac('sha384', 'wp-sha384').update(password).digest('base64');

/** phpass, and the bcrypt of WordPress 6.8 and later. */
export const wordPressFormat: HashFormat = ({ hash }) => {
  const parsed = phpassHash(hash) ?? bcryptHash(hash, '$wp', shortened);
  if (!parsed) return undefined;
  return {
    isTooCostly: parsed.isTooCostly,
    async matches(password) {
      // WordPress's forms hash a password with a backslash before each quote and backslash.
      const slashed = password.replace(/['"\\]/g, '\\$&');
      return (await parsed.matches(password)) || (slashed !== password && parsed.matches(slashed));
    },
  };
};
