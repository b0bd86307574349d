import type * as Library from '@simplewebauthn/server';
import type { AuthModel } from '../../config/model.js';
import { CHALLENGE_SECONDS } from './challenges.js';
import type { RelyingParty } from './options.js';
import { type Assertion, type Attestation, invalid } from './responses.js';
import type { Credential, Use } from './store.js';

export type CreationOptions = Library.PublicKeyCredentialCreationOptionsJSON;
export type RequestOptions = Library.PublicKeyCredentialRequestOptionsJSON;

/** Ed25519, ES256 and RS256. */
const ALGORITHMS = [-8, -7, -257];

/** What a browser is asked. `known` are the user's passkeys. */
interface Question {
  model: AuthModel;
  party: RelyingParty;
  challenge: string;
  known: Credential[];
}

/** Loaded at first use, so that an app with no passkeys never pays for it. */
const library = (): Promise<typeof Library> => import('@simplewebauthn/server');

const decode = (text: string): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(text, 'base64url'));

const descriptorOf = ({ credentialId, transports }: Credential): Library.PublicKeyCredentialDescriptorJSON => ({
  type: 'public-key',
  id: credentialId,
  transports: transports as Library.AuthenticatorTransportFuture[],
});

/** Where it is only preferred, a device may skip the PIN, and a user who needs two factors would be turned away. */
const verificationFor = ({ auth }: AuthModel): Library.UserVerificationRequirement =>
  auth.options.requireSecondFactor ? 'required' : 'preferred';

/** The caller has checked that the challenge is open. Whether the user was verified is for the sign-in to weigh. */
const expecting = ({ origins, rpID }: RelyingParty, challenge: string): Expected => ({
  expectedChallenge: challenge,
  expectedOrigin: origins,
  expectedRPID: rpID,
  requireUserVerification: false,
});

type Expected = Omit<Library.VerifyAuthenticationResponseOpts, 'response' | 'credential'>;

export async function creationOptions(
  { model, party, challenge, known }: Question,
  user: { handle: string; name: string },
): Promise<CreationOptions> {
  const { generateRegistrationOptions } = await library();
  return generateRegistrationOptions({
    rpID: party.rpID,
    rpName: party.name,
    userID: decode(user.handle),
    userName: user.name,
    userDisplayName: user.name,
    challenge: decode(challenge),
    timeout: CHALLENGE_SECONDS * 1000,
    attestationType: 'none',
    excludeCredentials: known.map(descriptorOf),
    authenticatorSelection: { residentKey: 'required', userVerification: verificationFor(model) },
    supportedAlgorithmIDs: ALGORITHMS,
  });
}

export async function requestOptions({ model, party, challenge, known }: Question): Promise<RequestOptions> {
  const { generateAuthenticationOptions } = await library();
  return generateAuthenticationOptions({
    rpID: party.rpID,
    challenge: decode(challenge),
    timeout: CHALLENGE_SECONDS * 1000,
    allowCredentials: known.map(descriptorOf),
    userVerification: verificationFor(model),
  });
}

/** Refuses any with a certificate, since the library would fetch the revocation addresses that it names. */
async function requireSelfAttested(attestationObject: string): Promise<void> {
  const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers');
  let isSelfAttested: boolean;
  try {
    const decoded = decodeAttestationObject(decode(attestationObject));
    const format = decoded.get('fmt');
    isSelfAttested = format === 'none' || (format === 'packed' && decoded.get('attStmt').get('x5c') === undefined);
  } catch {
    throw invalid('its "attestationObject" cannot be read');
  }
  if (!isSelfAttested) throw invalid('it has an attestation, though the options ask for none');
}

/** The library's own errors go no further, here and below: they quote what was sent, and the challenge. */
export async function verifyAttestation(party: RelyingParty, attestation: Attestation): Promise<Credential> {
  const { id, challenge, clientDataJSON, attestationObject, transports } = attestation;
  await requireSelfAttested(attestationObject);
  const { verifyRegistrationResponse } = await library();
  const response = { clientDataJSON, attestationObject };
  const result = await verifyRegistrationResponse({
    ...expecting(party, challenge),
    response: { id, rawId: id, type: 'public-key', response, clientExtensionResults: {} },
    supportedAlgorithmIDs: ALGORITHMS,
  }).catch(() => undefined);
  if (!result?.verified) throw invalid('its type, relying party, flags, algorithm or signature is wrong');
  const { credential, userVerified, credentialDeviceType, credentialBackedUp } = result.registrationInfo;
  if (credential.id !== id) throw invalid('its id is not the one that the authenticator made');
  return {
    rpID: party.rpID,
    credentialId: id,
    publicKey: Buffer.from(credential.publicKey).toString('base64url'),
    counter: credential.counter,
    transports,
    userVerified,
    backupEligible: credentialDeviceType === 'multiDevice',
    backedUp: credentialBackedUp,
  };
}

export async function verifyAssertion(party: RelyingParty, assertion: Assertion, stored: Credential): Promise<Use> {
  const { id, challenge, clientDataJSON, authenticatorData, signature } = assertion;
  const { verifyAuthenticationResponse } = await library();
  const response = { clientDataJSON, authenticatorData, signature };
  const result = await verifyAuthenticationResponse({
    ...expecting(party, challenge),
    response: { id, rawId: id, type: 'public-key', response, clientExtensionResults: {} },
    credential: { id: stored.credentialId, publicKey: decode(stored.publicKey), counter: stored.counter },
  }).catch(() => undefined);
  if (!result?.verified)
    throw invalid('its type, relying party, flags or signature is wrong, or its counter did not rise, as in a clone');
  const { newCounter, credentialBackedUp, userVerified } = result.authenticationInfo;
  return { counter: newCounter, backedUp: credentialBackedUp, userVerified };
}
