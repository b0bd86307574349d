import { createDecipheriv, createHash, createHmac } from 'node:crypto';
import { parseHash } from '../../credentials/hashes/formats.js';
import { digest } from '../../credentials/tokens.js';
import { isUsableApiKey, MIN_API_KEY_LENGTH } from '../../features/api-keys/key-watcher.js';
import type { Cell } from '../cells.js';
import { ImportError } from '../read/import-error.js';
import type { Report } from '../report.js';

/** A 16-byte IV and at least one byte, in hex. */
const CIPHERTEXT = /^(?:[\da-f]{2}){17,}$/i;
const PRINTABLE = /^[ -~]+$/;

const REASONS = {
  noSecret: 'it is encrypted. Set PAYLOAD_SECRET to the secret of the Payload app to keep it.',
  off: 'it was switched off.',
  corrupted: 'Payload 2 corrupted it during a password reset, so it had stopped working. Issue a new one.',
  foreign: 'it was made under another secret, or is damaged. Issue a new one.',
  unclear: 'with no api_key_index beside it, it may be a digest or encrypted. Export that column too, or set it anew.',
  weak: `a key needs ${MIN_API_KEY_LENGTH} or more ASCII characters, no spaces and no nca_ prefix. Issue a new one.`,
};

type Outcome = { key: string } | { reason: keyof typeof REASONS };

/** Turns the API keys of a file into digests. A key that did not work before does not start to work. */
export class ApiKeyReader {
  carried = 0;
  private readonly secretKey?: string;
  private secretFits?: boolean;

  constructor(
    payloadSecret: string | undefined,
    private readonly report: Report,
  ) {
    this.secretKey = payloadSecret ? createHash('sha256').update(payloadSecret).digest('hex').slice(0, 32) : undefined;
  }

  read(cell: Cell | undefined, index: Cell | undefined, isOff: boolean): string | undefined {
    if (cell?.value === undefined) return undefined;
    const { row, column, value } = cell;
    if (typeof value !== 'string') {
      this.report.problem({ row, column, message: 'This value must be text.' });
      return undefined;
    }
    const outcome: Outcome = isOff ? { reason: 'off' } : this.open(value.trim(), index);
    if ('key' in outcome && isUsableApiKey(outcome.key)) {
      this.carried += 1;
      return digest(outcome.key);
    }
    const reason = REASONS['reason' in outcome ? outcome.reason : 'weak'];
    this.report.noteRow(`The API key is not carried over: ${reason}`, row);
    return undefined;
  }

  /** One key that opens proves the secret. */
  requireRightSecret(): void {
    if (this.secretFits !== false) return;
    throw new ImportError(
      'PAYLOAD_SECRET opens none of the API keys in the file. Set it to the "secret" of the Payload app that wrote ' +
        'them, or unset it to import without the keys.',
    );
  }

  private open(stored: string, index: Cell | undefined): Outcome {
    if (!index) {
      const mayNotBeTheKey = CIPHERTEXT.test(stored) || parseHash({ hash: stored }) !== undefined;
      return mayNotBeTheKey ? { reason: 'unclear' } : { key: stored };
    }
    // Payload finds a key by its index alone, and clears the index to switch the key off.
    if (typeof index.value !== 'string') return { reason: 'off' };
    const { secretKey } = this;
    if (!secretKey) return { reason: 'noSecret' };
    const expected = index.value.trim().toLowerCase();
    const algorithm = expected.length === 40 ? 'sha1' : 'sha256';
    const layers = decryptLayers(stored, secretKey);
    const key = layers.find((text) => createHmac(algorithm, secretKey).update(text).digest('hex') === expected);
    if (key === undefined && layers.length < 2) {
      this.secretFits ??= false;
      return { reason: 'foreign' };
    }
    this.secretFits = true;
    return key !== undefined && key === layers.at(-1) ? { key } : { reason: 'corrupted' };
  }
}

/** Payload 2 encrypts the stored key once more at each "forgot password", so there may be several layers. */
function decryptLayers(stored: string, secretKey: string): string[] {
  const layers: string[] = [];
  for (let text = stored; CIPHERTEXT.test(text); layers.push(text)) {
    const bytes = Buffer.from(text, 'hex');
    text = createDecipheriv('aes-256-ctr', secretKey, bytes.subarray(0, 16)).update(bytes.subarray(16)).toString();
    // A key may itself be hex, and then decrypts to noise.
    if (layers.length > 0 && (text.length < MIN_API_KEY_LENGTH || !PRINTABLE.test(text))) break;
  }
  return layers;
}
