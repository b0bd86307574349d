import { createHash, createPrivateKey, createPublicKey, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { PASSWORD } from '../../support/app.js';

export const FLAGS = { present: 0x01, verified: 0x04, backupEligible: 0x08, backedUp: 0x10, attested: 0x40 };

const sha256 = (data) => createHash('sha256').update(data).digest();
const text = (bytes) => Buffer.from(bytes).toString('base64url');
const bytes = (encoded) => new Uint8Array(Buffer.from(encoded, 'base64url'));

/** Where a browser would use an app's passkeys. */
export const originOf = (t) => t.url.replace('127.0.0.1', 'localhost');

/** Each kind's key pair, hash, and public key as a COSE map. */
const KINDS = {
  ES256: {
    pair: () => generateKeyPairSync('ec', { namedCurve: 'P-256' }),
    hash: 'sha256',
    cose: ({ x, y }) => ({ 1: 2, 3: -7, '-1': 1, '-2': bytes(x), '-3': bytes(y) }),
  },
  Ed25519: {
    pair: () => generateKeyPairSync('ed25519'),
    hash: null,
    cose: ({ x }) => ({ 1: 1, 3: -8, '-1': 6, '-2': bytes(x) }),
  },
  RS256: {
    pair: () => generateKeyPairSync('rsa', { modulusLength: 2048 }),
    hash: 'sha256',
    cose: ({ n, e }) => ({ 1: 3, 3: -257, '-1': bytes(n), '-2': bytes(e) }),
  },
};

/** One passkey and its browser, in software, so that a test can get any part of an answer wrong. `kept` is an older one. */
export function softwarePasskey(origin, { kind = 'ES256', idBytes = randomBytes(32), kept, ...usual } = {}) {
  const { pair, hash, cose } = KINDS[kind];
  const privateKey = kept ? createPrivateKey({ key: kept.key, format: 'jwk' }) : pair().privateKey;
  const publicKey = createPublicKey(privateKey);
  const id = kept?.id ?? text(idBytes);
  let userHandle = kept?.userHandle;

  function signed(type, { challenge }, rpID, changes, attested = Buffer.alloc(0)) {
    const { flags = FLAGS.present | FLAGS.verified, counter = 0, client, ...rest } = { ...usual, ...changes };
    const clientData = Buffer.from(JSON.stringify({ type, challenge, origin, crossOrigin: false, ...client }));
    const head = Buffer.concat([sha256(rest.rpID ?? rpID), Buffer.alloc(5)]);
    head.writeUInt8(flags | (attested.length > 0 ? FLAGS.attested : 0), 32);
    head.writeUInt32BE(counter, 33);
    const data = Buffer.concat([head, attested]);
    const signature = sign(hash, Buffer.concat([data, sha256(clientData)]), privateKey);
    return { clientDataJSON: text(clientData), data, signature };
  }

  const credential = (response) => ({ id, rawId: id, type: 'public-key', response, clientExtensionResults: {} });

  return {
    id,
    idBytes,
    create(options, { fmt = 'none', statement = (_signature) => ({}), ...changes } = {}) {
      userHandle = options.user.id;
      const entries = Object.entries(cose(publicKey.export({ format: 'jwk' })));
      const key = isoCBOR.encode(new Map(entries.map(([label, value]) => [Number(label), value])));
      const length = Buffer.from([idBytes.length >> 8, idBytes.length & 0xff]);
      const attested = Buffer.concat([Buffer.alloc(16), length, idBytes, key]);
      const { clientDataJSON, data, signature } = signed('webauthn.create', options, options.rp.id, changes, attested);
      const attStmt = new Map(Object.entries(statement(new Uint8Array(signature))));
      const object = isoCBOR.encode(new Map(Object.entries({ fmt, attStmt, authData: new Uint8Array(data) })));
      return credential({ clientDataJSON, attestationObject: text(object), transports: ['internal'] });
    },
    get(options, { response = {}, ...changes } = {}) {
      const { clientDataJSON, data, signature } = signed('webauthn.get', options, options.rpId, changes);
      const parts = { clientDataJSON, authenticatorData: text(data), signature: text(signature), userHandle };
      return credential({ ...parts, ...response });
    },
  };
}

export const creationOptions = async (t, { token }, slug = 'users') =>
  (await t.post(`/api/${slug}/passkeys/options`, { currentPassword: PASSWORD }, token)).body;

export const loginOptions = async (t, slug = 'users') => (await t.post(`/api/${slug}/passkeys/login/options`)).body;

/** Adds a passkey to a signed-in user. `answer` uses it on a new challenge to sign in. */
export async function addPasskey(t, user, { name, slug = 'users', ...traits } = {}) {
  const passkey = softwarePasskey(originOf(t), traits);
  const response = passkey.create(await creationOptions(t, user, slug));
  const added = await t.post(`/api/${slug}/passkeys`, { name, response }, user.token);
  if (added.status !== 201) throw new Error(`The passkey was refused with ${added.code}.`);
  const answer = async (changes?) => passkey.get(await loginOptions(t, slug), changes);
  const signIn = async (changes?, code?) =>
    t.post(`/api/${slug}/passkeys/login`, { response: await answer(changes), code });
  return { ...passkey, doc: added.body.doc, answer, signIn };
}
