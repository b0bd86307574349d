import { createHash, createHmac, scryptSync } from 'node:crypto';
import bcrypt from 'bcryptjs';
import { expect, it } from 'vitest';
import { parseHash, usableHash } from '../../src/credentials/hashes/formats.js';

const hex64 = (hex) => Buffer.from(hex, 'hex').toString('base64');
const FIREBASE =
  '$fbscrypt$v=1,n=14,r=8,p=1,ss=Bw==,sk=jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA==' +
  '$42xEC+ixf3L2lw==$lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ==';
const DJANGO = 'pbkdf2_sha256$20000$seasalt$oBSd886ysm3AqYun62DOdin8YcfbU1z9cksZSuLP9r0=';
const BCRYPT = '$2b$04$cVWp4XaNU8a4v1uMRum2SO026BWLIoQMD/TXg5uZV.0P.uO8m3YEm';
const PHPASS = '$P$9IQRaTwmfeRo7ud9Fh4E2PdI0S3r.L0';
const ASP_NET = 'AQAAAAEAACcQAAAAEAABAgMEBQYHCAkKCwwNDg+yWU7rLgUwPZb1Itsmra7cbxw2EFpwpVFIEtP+JIuUEw==';
const ARGON2 = 'argon2$argon2i$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$YC9+jJCrQhs5R6db7LlN8Q';

const wordPress = (password) =>
  `$wp${bcrypt.hashSync(createHmac('sha384', 'wp-sha384').update(password).digest('base64'), 4).replace('2b', '2y')}`;
const salt = '0f'.repeat(16);
const betterAuthKey = scryptSync('No7 fish', salt, 64, { N: 16384, r: 16, maxmem: 2 ** 26 }).toString('hex');

it.each([
  // Published vectors, each named by its source.
  ["firebase/scrypt's README", 'user1password', FIREBASE],
  ["phpass's test", 'test12345', PHPASS],
  ["pyca/bcrypt's tests", 'Kk4DQuMMfZL9o', BCRYPT],
  ['RFC 6070', 'password', `$pbkdf2-sha1$i=4096$c2FsdA$${hex64('4b007901b765489abead49d926f721d065a429c1')}`],
  ["Django's tests: PBKDF2", 'lètmein', DJANGO],
  ["Django's tests: SHA-1", 'lètmein', 'pbkdf2_sha1$390000$seasalt2$aDapRanzW8aHTz97v2TcfHzWD+I='],
  ["Django's tests: argon2", 'secret', ARGON2],
  [
    "Django's tests: scrypt",
    'lètmein',
    'scrypt$16384$seasalt$8$1$Qj3+9PPyRjSJIebHnG81TMjsqtaIGxNQG/aEB/NYafTJ7tibgfYz71m0ldQESkXFRkdVCBhhY8mx7rQwite/Pw==',
  ],
  ["ASP.NET's tests: V2", 'my password', 'AAABAgMEBQYHCAkKCwwNDg+ukCEMDf0yyQ29NYubggHIVY0sdEUfdyeM+E1LtH1uJg=='],
  ["ASP.NET's tests: SHA-1", 'my password', 'AQAAAAAAAAD6AAAAEAhftMyfTJylOlZT+eEotFXd1elee8ih5WsjXaR3PA9M'],
  ["ASP.NET's tests: SHA-256", 'my password', ASP_NET],
  ["ASP.NET's tests: SHA-512", 'my password', 'AQAAAAIAAAAyAAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw'],
  // Made here by each system's recipe, with a second implementation of bcrypt.
  ['WordPress 6.8', 'crème brûlée', wordPress('crème brûlée')],
  ['WordPress with a quote', "it's mine", wordPress("it\\'s mine")],
  ['Better Auth, in NFKC', '№7 ﬁsh', `$better-auth$${salt}:${betterAuthKey}`],
  ['Django bcrypt', 'pw', `bcrypt_sha256$${bcrypt.hashSync(createHash('sha256').update('pw').digest('hex'), 4)}`],
  ['bcrypt of a long password', 'é1'.repeat(90), bcrypt.hashSync('é1'.repeat(90), 4).replace('2b', '2a')],
])('matches only the right password: %s', async (_name, password, hash) => {
  const parsed = usableHash({ hash });
  expect([await parsed.matches(password), await parsed.matches(`x${password}`)]).toEqual([true, false]);
});

it.each([
  FIREBASE.replace('n=14', 'n=20'),
  FIREBASE.replace('p=1', 'p=900'),
  DJANGO.replace('20000', '99999999999'),
  `$pbkdf2-sha256$i=1000000$c2FsdA$${'A'.repeat(400)}`,
  ASP_NET.replace('AACcQ', 'H8CcQ'),
  PHPASS.replace('$9', '$S'),
  `$wp${BCRYPT.replace('04', '16')}`,
  BCRYPT.replace('04', '31'),
  ARGON2.replace('m=8', 'm=4194304'),
  ARGON2.replace('t=1', 't=9999999'),
])('never runs a cost that would stall a login: %s', (hash) => {
  expect([parseHash({ hash }).isTooCostly, usableHash({ hash })]).toEqual([true, undefined]);
});

it('still runs the costly hashes that a database may already hold', () => {
  for (const hash of [BCRYPT.replace('04', '19'), ARGON2.slice(6).replace('m=8', 'm=1048576')]) {
    expect(usableHash({ hash })).toMatchObject({ isTooCostly: true });
  }
});

it.each([
  FIREBASE.slice(0, -10),
  FIREBASE.replace('r=8', 'r=0'),
  DJANGO.replace('20000', '0'),
  DJANGO.replace('oBSd', ''),
  ASP_NET.replace('AAAAEAAB', 'AAAA/AAB'),
  ARGON2.replace('m=8', 'm=1'),
  ARGON2.replace('t=1', 'p=1'),
  '$pbkdf2-sha256$i=1$c2FsdA$AAAA',
  `${salt}:${betterAuthKey}`,
])('takes no damaged or unnamed hash: %s', (hash) => {
  expect(parseHash({ hash })).toBeUndefined();
});
