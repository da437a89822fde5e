// Requests to the server. Their addresses are relative, and so carry the page's token.

export class Refusal extends Error {
  /**
   * @param {Remark} remark
   * @param {number} status
   * @param {string} revision of the file, if it has changed on disk
   */
  constructor(remark, status, revision = "") {
    super(typeof remark === "string" ? remark : `${remark.finding} ${remark.advice}`);
    this.remark = remark;
    this.status = status;
    this.revision = revision;
  }
}

export class Gone extends Error {
  message = "The editor has stopped. Download your graph, then start `causal-pmar edit` again.";
}

/**
 * @param {string} name
 * @param {object} [body] a file, or anything that JSON can hold; without it the request only reads
 * @returns {Promise<any>}
 */
export async function ask(name, body) {
  const content = body instanceof Blob ? body : JSON.stringify(body);
  const response = await fetch(`api/${name}`, body && { method: "POST", body: content }).catch(
    () => null,
  );
  if (!response || response.status === 403) throw new Gone();
  const answer = await response.json().catch(() => ({
    error: "This is a fault in causal-pmar; the terminal has the details.",
  }));
  if (!response.ok) throw new Refusal(answer.error, response.status, answer.revision);
  return answer;
}
