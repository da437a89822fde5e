"""Check a candidate Z: does it work, what does each member do, and what would break it?"""

import causal_pmar as pmar

problem = pmar.parse("""
dag {
  age [exposure]   income [outcome]   responded [selected]
  education [cost=1]   free_time [cost=5]
  age -> { income free_time }
  education -> { income free_time }
  free_time -> responded
  { income responded } -> voucher_spent
}
""")

candidate = ["free_time", "voucher_spent"]
print(pmar.check(problem, candidate), pmar.assess(problem, candidate), sep="\n\n")

best = pmar.suggest(problem).privileged
print(f"\nWith Z = {sorted(best)}, the verdict rests on these edges being absent:")
for fragile in pmar.fragile_edges(problem, best):
    print(" ", fragile)
