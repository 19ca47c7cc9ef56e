cmake_minimum_required(VERSION 3.20)
project(fault_detection_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces std_msgs)

install(
  PROGRAMS
    scripts/executables/detector_node
    scripts/executables/fault-detection
    scripts/executables/filter_node
    scripts/executables/isolator_node
    scripts/executables/plant_node
    scripts/executables/rqt_fault_detection
    scripts/executables/wait_for_nodes
  DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/executables/fault-detection DESTINATION bin)
install(FILES plugin.xml DESTINATION share/${PROJECT_NAME})

set(without_bytecode PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config/ DESTINATION share/${PROJECT_NAME}/config)
install(DIRECTORY launch/ DESTINATION share/${PROJECT_NAME}/launch ${without_bytecode})

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# The message generator has already claimed the Python package of this name, so a second
# ament_python_install_package() would clash with it. Installing last puts the source beside the
# generated `msg`, and our __init__.py in place of the generator's empty one.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}" ${without_bytecode})
install(DIRECTORY config/ DESTINATION "${python_package}/config")
install(DIRECTORY msg/ DESTINATION "${python_package}/definitions")
