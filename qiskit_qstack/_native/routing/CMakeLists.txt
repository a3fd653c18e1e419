qstack_add_module(_routing module.cpp anneal.cpp beam.cpp circuit.cpp contest.cpp emit.cpp plan.cpp
                  portfolio.cpp schedule.cpp)
