import { startMock } from '../../../features/providers/mock.js';
import { someone, through } from '../../../features/providers/support.js';
import { throughBrowser, type Way } from '../support.js';

const source = 'features/providers/sign-in.ts';
let mock;

export async function start() {
  mock = await startMock('oidc');
  return { auth: { providers: [{ ...mock.config, linkByEmail: true }] }, close: mock.close };
}

const attempt = (t, person) => async (code) =>
  throughBrowser(t, await (await through(t, mock).begin(person)).finish(), code);

export const ways: Way[] = [
  {
    name: 'linked provider',
    source,
    async prepare(t, user) {
      const person = someone();
      await through(t, mock).link(user, person);
      return attempt(t, person);
    },
  },
  {
    name: 'provider that links by email',
    source,
    prepare: (t, { email }) => attempt(t, someone({ email })),
    // It proves the address.
    differs: { unverified: 'session' },
  },
];
