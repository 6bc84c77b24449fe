export interface FanOut<Member, Answer> {
  members: readonly Member[]
  ask(member: Member): Promise<Answer>
  /** Whether an answer holds anything. */
  counts(answer: Answer): boolean
  /** How many to ask at first. Each empty answer makes room for more, up to `most`. */
  first: number
  most: number
}

/** Answers with items wait in memory for their turn. While this many are waiting, no more members are asked. */
const MOST_WAITING = 8

/** Asks members side by side and yields their answers in order. It asks no more once the caller has stopped reading. */
export async function* inOrder<Member, Answer>({ members, ask, counts, first, most }: FanOut<Member, Answer>) {
  const asked: Promise<Answer>[] = []
  let [width, running, waiting, isOver] = [Math.min(first, most), 0, 0, false]
  const askNext = () => {
    const answer = ask(members[asked.length] as Member)
    asked.push(answer)
    running++
    answer
      .then(counts, () => false)
      .then((holdsSomething) => {
        running--
        if (holdsSomething) waiting++
        else width = Math.min(most, width + first)
        fill()
      })
  }
  const fill = () => {
    while (!isOver && asked.length < members.length && running < width && waiting < MOST_WAITING) askNext()
  }
  try {
    for (const [index, member] of members.entries()) {
      if (index === asked.length) askNext()
      fill()
      const answer = await (asked[index] as Promise<Answer>)
      yield { member, answer }
      if (counts(answer)) waiting--
    }
  } finally {
    isOver = true
  }
}
