import { addPasskey, FLAGS } from '../../../features/passkeys/authenticator.js';
import { overRest, type Way } from '../support.js';

const SOURCE = 'features/passkeys/login.ts';

export const start = () => ({ auth: { passkeys: true } });

const withPasskey = (traits) => async (t, user) => {
  const passkey = await addPasskey(t, user, traits);
  return (code) => overRest(passkey.signIn({}, code));
};

export const ways: Way[] = [
  { name: 'passkey', source: SOURCE, prepare: withPasskey({}), isTwoFactors: true },
  { name: 'passkey that verifies nobody', source: SOURCE, prepare: withPasskey({ flags: FLAGS.present }) },
];
