import type { AuthModel } from '../../config/model.js';
import { asList, asObject, isObject } from '../../config/values.js';
import { type AuthError, refusal, validationError } from '../../errors.js';
import type { RelyingParty } from './options.js';

/** The longest credential id that WebAuthn allows, 1023 bytes, in base64url. */
const MAX_ID = 1364;
const MAX_PART = 16_384;
const MAX_TRANSPORTS = 8;

/** A browser's answer, reduced to the parts that are read. Its signature is not checked yet. */
interface Answer {
  id: string;
  challenge: string;
  clientDataJSON: string;
}

export interface Attestation extends Answer {
  attestationObject: string;
  transports: string[];
}

export interface Assertion extends Answer {
  authenticatorData: string;
  signature: string;
  userHandle?: string;
}

/** The caller learns no more than the code. The log gets the reason, which quotes nothing that was sent. */
export const invalid = (reason: string): AuthError => refusal('PASSKEY_INVALID', `A passkey was refused: ${reason}.`);

/** Base64url text, in its one spelling with no padding. */
function bytes(source: unknown, name: string, max = MAX_PART): string {
  const value = asObject(source)[name];
  if (typeof value !== 'string' || value.length > max + 2 || !/^[\w-]+={0,2}$/.test(value))
    throw invalid(`its "${name}" is missing, too long or not base64url`);
  const decoded = Buffer.from(value, 'base64url');
  if (decoded.length > (max / 4) * 3) throw invalid(`its "${name}" is too long`);
  return decoded.toString('base64url');
}

function decodeClientData(encoded: string): Record<string, unknown> {
  try {
    return asObject(JSON.parse(Buffer.from(encoded, 'base64url').toString()));
  } catch {
    throw invalid('its "clientDataJSON" is not JSON');
  }
}

function readAnswer(model: AuthModel, party: RelyingParty, given: unknown): Answer {
  if (!isObject(given)) {
    const message = 'This value must be the credential that the browser gave, as a JSON object.';
    throw validationError(model.slug, [{ path: 'response', message }]);
  }
  const id = bytes(given, 'id', MAX_ID);
  if (given.type !== 'public-key' || bytes(given, 'rawId', MAX_ID) !== id)
    throw invalid('it is no WebAuthn credential');
  const clientDataJSON = bytes(given.response, 'clientDataJSON');
  const { challenge, origin, crossOrigin, topOrigin } = decodeClientData(clientDataJSON);
  if (typeof challenge !== 'string') throw invalid('it has no challenge');
  if (!party.origins.some((allowed) => allowed === origin))
    throw invalid(`its origin is none of "auth.passkeys.origins", which are ${party.origins.join(', ')}`);
  if (crossOrigin || topOrigin !== undefined) throw invalid('it was used in a frame on another site');
  return { id, challenge, clientDataJSON };
}

const isTransport = (value: unknown): value is string => typeof value === 'string' && /^[a-z-]{1,20}$/.test(value);

export function readAttestation(model: AuthModel, party: RelyingParty, given: unknown): Attestation {
  const { response } = asObject(given);
  return {
    ...readAnswer(model, party, given),
    attestationObject: bytes(response, 'attestationObject'),
    transports: asList(asObject(response).transports).filter(isTransport).slice(0, MAX_TRANSPORTS),
  };
}

export function readAssertion(model: AuthModel, party: RelyingParty, given: unknown): Assertion {
  const { response } = asObject(given);
  return {
    ...readAnswer(model, party, given),
    authenticatorData: bytes(response, 'authenticatorData'),
    signature: bytes(response, 'signature'),
    userHandle: asObject(response).userHandle ? bytes(response, 'userHandle') : undefined,
  };
}
